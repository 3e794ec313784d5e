package uplink

import (
	"fmt"
	"hash/fnv"
	"slices"
	"strings"

	"github.com/cellpost/cellpost/internal/link"
	"github.com/cellpost/cellpost/internal/route"
	"github.com/cellpost/cellpost/internal/telemetry"
	"github.com/cellpost/cellpost/internal/topic"
)

const (
	// mostTopics bounds the histories, for sensors that make up topic after topic.
	mostTopics = 10_000
	// longestRun is the most redeliveries in a row on one topic that are recognised.
	longestRun = 20
)

// history is what is remembered of a topic.
type history struct {
	// Place is the number of its latest reading in the queue.
	Place int64 `json:"place"`
	// Recent has digests of its latest payloads, oldest first.
	Recent []uint64 `json:"recent"`
	// Doubtful has the numbers of the last of those, if they were redeliveries.
	Doubtful []int64 `json:"doubtful,omitempty"`
}

// history must be followed by storing it, since it counts a new one.
func (q *queue) history(name string) (h history, err error) {
	if found, err := route.LoadNote(q.tx, noteTopic+name, &h); err != nil || found {
		return h, err
	}
	if q.Topics < mostTopics {
		q.Topics++
		return h, nil
	}
	first, err := q.tx.Notes(noteTopic, "", 1)
	if err != nil || len(first) == 0 {
		return h, err
	}
	return h, q.tx.SetNote(first[0].Name, "")
}

func (l *Link) wants(r link.Reading) bool {
	return r.Link == l.Source && !strings.HasPrefix(r.Topic, l.Own) && !l.isEcho(r.Topic) &&
		slices.ContainsFunc(l.Config.Topics, func(filter string) bool { return topic.Match(filter, r.Topic) })
}

// isEcho reports whether a topic is one that a gateway publishes on because of
// telemetry. If the hub shares the broker, each SMS would cause another.
func (l *Link) isEcho(name string) bool {
	prefix := l.Own[:strings.LastIndex(strings.TrimSuffix(l.Own, "/"), "/")+1]
	below, ours := strings.CutPrefix(name, prefix)
	_, below, _ = strings.Cut(below, "/")
	return ours && (strings.HasPrefix(below, "site/") || slices.Contains([]string{"reading", "site_status", "health", "uplink"}, below))
}

func (l *Link) take(tx route.Tx, in link.Reading) error {
	if !l.wants(in) {
		return nil
	}
	q, err := openQueue(tx)
	if err != nil {
		return err
	}
	h, err := q.history(in.Topic)
	if err != nil {
		return err
	}
	digest := fnv.New64a()
	digest.Write(in.Payload)
	repeat, err := l.recognise(q, &h, in, digest.Sum64())
	if err == nil && !repeat {
		h.Recent = last(append(h.Recent, digest.Sum64()), 2*longestRun)
		err = l.admit(q, &h, in)
	}
	if err != nil {
		return err
	}
	tx.Committed(l.poke)
	if err := route.StoreNote(tx, noteTopic+in.Topic, h); err != nil {
		return err
	}
	return q.save()
}

func last[T any](list []T, n int) []T { return list[max(0, len(list)-n):] }

// recognise reports whether the broker has handed a reading over before.
//
// A redelivery that equals an older value may be a new reading whose first
// delivery was lost, such as a door that opens again. So it is taken, and taken
// back only once the redeliveries have repeated the history to its end.
func (l *Link) recognise(q *queue, h *history, in link.Reading, digest uint64) (bool, error) {
	if !in.Retained && !in.Redelivered {
		return false, nil
	}
	all := append(slices.Clone(h.Recent), digest)
	longest := len(h.Doubtful) + 1
	if in.Retained || l.budget > 0 { // under a budget, a doubtful one may have replaced the original
		longest = 1
	}
	for run := 1; run <= min(longest, len(all)/2); run++ {
		if !slices.Equal(last(all, run), last(all[:len(all)-run], run)) {
			continue
		}
		for _, number := range last(h.Doubtful, run-1) {
			_, waits, err := q.get(number)
			if waits && err == nil {
				q.tx.Count(totalIn, -1)
				err = q.remove(number)
			}
			if err != nil {
				return false, err
			}
		}
		h.Recent, h.Doubtful = all[:len(all)-run], nil
		return true, nil
	}
	return false, nil
}

func (l *Link) admit(q *queue, h *history, in link.Reading) (err error) {
	doubtful := h.Doubtful
	h.Doubtful = nil
	q.tx.Count(totalIn, 1)
	if why := l.unfit(in); why != "" {
		l.refuse(q, in.Topic, why)
		return nil
	}
	r := reading{Topic: in.Topic, Payload: in.Payload, At: q.tx.Now(), Since: q.tx.Now()}
	if q.Scarce && l.budget > 0 {
		if done, err := q.supersede(h.Place, r); done || err != nil {
			return err
		}
	}
	q.Scarce = q.Scarce && l.budget > 0
	if h.Place, err = q.add(r); in.Redelivered {
		h.Doubtful = last(append(doubtful, h.Place), longestRun-1)
	}
	return err
}

// unfit says why no message can carry a reading, or is empty.
func (l *Link) unfit(in link.Reading) string {
	if in.Oversize > 0 {
		return fmt.Sprintf("it has %d bytes, more than limits.request_size", in.Oversize)
	}
	packed, err := telemetry.Pack([]telemetry.Reading{{Topic: in.Topic, Payload: in.Payload}}, l.form, telemetry.Clock{})
	if err != nil {
		return err.Error()
	}
	return l.tooLong(packed[0].Parts)
}

func (l *Link) tooLong(parts int) string {
	switch {
	case parts <= l.Parts:
		return ""
	case l.Parts == int(l.budget):
		return fmt.Sprintf("it needs %d SMS and max_per_day is %d", parts, l.Parts)
	}
	return fmt.Sprintf("it needs %d SMS and limits.parts is %d", parts, l.Parts)
}

func (l *Link) refuse(q *queue, name, why string) {
	q.tx.Count(totalTooLarge, 1)
	q.TooLarge = q.notice(fmt.Sprintf("a reading on %.100q was not sent: %s", name, why))
	q.tx.Committed(func() { l.Logger.Warn("a reading was not sent", "topic", name, "cause", why) })
}
