package mqttlink

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/cellpost/cellpost/internal/backoff"
	"github.com/cellpost/cellpost/internal/message"
	"github.com/cellpost/cellpost/internal/wake"
)

// readingsTries is how many failures of the readings' connection online waits
// for, within connectTimeout.
const readingsTries = 3

// NewWatcher returns a link that only listens, to the topics of o.Watch.
func NewWatcher(o Options, p Port) *Link {
	l := newWatcher(o, p, p.SetHealth)
	if o.Tried != nil {
		l.tried = sync.OnceFunc(o.Tried)
	}
	return l
}

func newWatcher(o Options, p Port, setHealth func(message.LinkHealth)) *Link {
	l := newLink(o, p, "readings", setHealth)
	l.watcher, l.watch, l.filters = true, o.Watch, cover(o.Watch)
	return l
}

// newReadings returns the watcher that goes with the gateway's link l. Readings
// have a connection and a session of their own: a broker queues only so much for
// each, and on one connection a pool's share looks like the copy that "#" gets.
func (l *Link) newReadings(o Options) *Link {
	o.Config.ClientID = l.config.ClientID + "-readings"
	o.Logger = l.log.With("connection", "readings")
	readings := newWatcher(o, l.port, func(h message.LinkHealth) {
		if h.Error != "" {
			h.Warnings = append(h.Warnings, "no readings come from "+h.Error)
		}
		l.status.show(aboutReadings, h.Warnings...)
	})
	readings.companion = true
	return readings
}

// keepReadings keeps the readings' connection to this session's broker until
// ctx ends. It calls tried when its subscriptions stand or it keeps failing.
func (s *session) keepReadings(ctx context.Context, tried func()) {
	defer tried()
	l := s.readings
	if len(l.filters) == 0 {
		if stale, _ := s.port.Recall(ctx, l.filtersKey(s.broker)); stale == "" { // unread, it is tried again next time
			return
		}
	}
	if !s.mayLogInTwice(ctx) {
		return
	}
	start := time.Now()
	defer s.judgeLogin(start)
	l.dial, l.tried = s.dial, tried
	pause := backoff.New(minPause, maxPause)
	for try := 1; ; try++ {
		lasted, err := l.visit(ctx, s.alive, s.broker)
		if lasted >= settled && !errors.Is(err, errStalled) {
			pause.Reset()
		}
		// If the broker has gone, the gateway's own connection says so meanwhile.
		if ctx.Err() != nil || wake.After(ctx, minPause) != nil {
			return
		}
		l.status.down(s.broker, explain(err))
		if try >= readingsTries || time.Since(start) >= connectTimeout {
			tried()
		}
		if pause.Wait(ctx) != nil {
			return
		}
	}
}

// listen is a watcher's serve.
func (s *session) listen(ctx context.Context) error {
	var workers sync.WaitGroup
	defer workers.Wait()
	defer s.close()
	workers.Go(func() { s.keepSubscribed(s.alive, func(bool) { s.tried() }) })

	connected, why := s.awaitEnd(ctx, func() { s.finishInbox(time.After(flushTimeout)) })
	if connected {
		s.client.Disconnect(quiesceMillis) // after the acknowledgements
	}
	return why
}
