package mqttlink

import (
	"context"
	"errors"
	"time"

	paho "github.com/eclipse/paho.mqtt.golang"

	"github.com/cellpost/cellpost/internal/backoff"
	"github.com/cellpost/cellpost/internal/link"
)

const (
	windowSize = 20
	// readAhead is how many events are read at once, since each read waits for a commit.
	readAhead = 3 * windowSize
	// lull is how long a flush waits for one more event.
	lull = 100 * time.Millisecond
)

// flight is an event that waits for its PUBACK.
type flight struct {
	position int64
	token    paho.Token // nil for one that is left out
	spaced   bool
}

// window holds the events in flight, oldest first. A slot is taken before an
// event is published, and given back when it is released.
type window struct {
	slots   chan struct{}
	flights chan flight
}

func newWindow() window {
	return window{slots: make(chan struct{}, windowSize), flights: make(chan flight, windowSize)}
}

// publishEvents publishes the outbox in order, from the oldest unreleased
// event. Once open has ended, it returns at the first lull.
func (s *session) publishEvents(open context.Context, w window) {
	defer close(w.flights)
	var after int64
	var sentSpace bool
	defer func() {
		if sentSpace && errors.Is(context.Cause(s.alive), errLost) {
			s.spaces.hangUp()
		}
	}()
	for {
		events := s.nextEvents(open, after)
		if len(events) == 0 {
			return
		}
		for _, e := range events {
			select {
			case w.slots <- struct{}{}:
			case <-s.alive.Done():
				return
			}
			after = e.Position
			spaced := hasSpace(e.Topic)
			if spaced && s.spaces.refused() {
				s.status.warn(aboutSpaces, "the broker refuses topics with a space, so such readings of a site are published only on reading")
				w.flights <- flight{position: e.Position}
				continue
			}
			sentSpace = sentSpace || spaced
			if s.pace.Wait(s.alive) != nil {
				return
			}
			token, err := s.start(s.alive, func() paho.Token {
				return s.client.Publish(s.root+string(e.Topic), atLeastOnce, false, e.Payload)
			})
			if err != nil {
				return
			}
			w.flights <- flight{position: e.Position, token: token, spaced: spaced}
		}
	}
}

// nextEvents returns none only after open has ended.
func (s *session) nextEvents(open context.Context, after int64) []link.Event {
	pause := backoff.New(minPause, maxRetry)
	var cause string
	for open.Err() == nil {
		events, err := s.port.Events(open, after, readAhead)
		if len(events) > 0 {
			return events
		}
		if err != nil && open.Err() == nil && err.Error() != cause {
			cause = err.Error()
			s.log.Warn("events wait until the spool can be read", "cause", cause)
		}
		_ = pause.Wait(open) // the loop sees open end
	}
	if s.alive.Err() != nil {
		return nil
	}
	ctx, cancel := context.WithTimeout(s.alive, lull)
	defer cancel()
	events, _ := s.port.Events(ctx, after, readAhead) // what is not read stays in the spool
	return events
}

// releaseEvents releases each event once it and all before it are acknowledged.
func (s *session) releaseEvents(w window) {
	for f := range w.flights {
		if f.token != nil && s.await(s.alive, f.token) != nil {
			return
		}
		if f.spaced {
			s.spaces.taken.Store(true)
			s.status.warn(aboutSpaces)
		}
		s.port.Release(f.position)
		<-w.slots
	}
}
