package route

import (
	"bytes"
	"encoding/json"
	"fmt"
	"slices"

	"github.com/cellpost/cellpost/internal/message"
	"github.com/cellpost/cellpost/storage"
)

// Publish puts an event in the broker's outbox, if there is a broker.
func Publish[E any](tx Tx, topic message.Topic, event func(seq int64) E) error {
	return publish(tx.c, topic, event)
}

// PublishTo puts an event in the outbox of the named link.
func PublishTo[E any](tx Tx, name string, topic message.Topic, event func(seq int64) E) error {
	p := tx.c.r.Port(name)
	if p == nil || !p.takesEvents() {
		return fmt.Errorf("no such link: %q", name)
	}
	return publishTo(tx.c, p, topic, event)
}

// PublishRaw is Publish for a payload that must stay as it is. It returns a
// mark for Published.
func (tx Tx) PublishRaw(topic message.Topic, payload []byte) (mark int64, err error) {
	err = tx.c.eachPublisher(func(p *Port) error {
		return tx.c.addEvent(p, topic, func(int64) ([]byte, error) { return payload, nil })
	})
	return tx.c.LastEvent(), err
}

// Published reports whether the broker has acknowledged the event with a mark.
func (tx Tx) Published(mark int64) bool {
	return !slices.ContainsFunc(tx.c.r.ports, func(p *Port) bool {
		return p.Role == Publisher && max(p.releasedUpTo(), tx.c.Released(p.Name)) < mark
	})
}

// Replay queues again, unchanged, the link's first events on a topic that are
// past a seq and still kept.
func (tx Tx) Replay(topic message.Topic, after int64, most int) (storage.Replayed, error) {
	tx.c.wakeEvents = true
	return tx.c.Replay(tx.port.Name, string(topic), after, most, tx.c.now)
}

// LastSeq returns the newest seq that the link's events on a topic have had.
func (tx Tx) LastSeq(topic message.Topic) int64 { return tx.c.LastSeq(tx.port.Name, string(topic)) }

func (p *Port) takesEvents() bool { return p.Role == Publisher || p.Role == Notifier }

func (c *change) eachPublisher(add func(*Port) error) error {
	for _, p := range c.r.ports {
		if p.Role != Publisher {
			continue
		}
		if err := add(p); err != nil {
			return err
		}
	}
	return nil
}

func publish[E any](c *change, topic message.Topic, event func(seq int64) E) error {
	return c.eachPublisher(func(p *Port) error { return publishTo(c, p, topic, event) })
}

func publishTo[E any](c *change, p *Port, topic message.Topic, event func(seq int64) E) error {
	return c.addEvent(p, topic, func(seq int64) ([]byte, error) {
		var b bytes.Buffer
		encoder := json.NewEncoder(&b)
		encoder.SetEscapeHTML(false)
		err := encoder.Encode(event(seq))
		return bytes.TrimSpace(b.Bytes()), err
	})
}

func (c *change) addEvent(p *Port, topic message.Topic, payload func(seq int64) ([]byte, error)) error {
	c.wakeEvents = true
	return c.AddEvent(p.Name, string(topic), c.now, payload)
}

func (c *change) publishStatus(s message.Status) error {
	return publish(c, message.TopicStatus, func(seq int64) message.Status {
		s.Seq = seq
		return s
	})
}
