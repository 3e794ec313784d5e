package mqttlink

import (
	"context"
	"sync"
	"time"
)

// serve carries the gateway's traffic until the connection fails or ctx ends.
func (s *session) serve(ctx context.Context) error {
	var workers sync.WaitGroup
	defer workers.Wait()
	defer s.close()
	spawn := func(work func()) <-chan struct{} {
		ended := make(chan struct{})
		workers.Go(func() {
			defer close(ended)
			work()
		})
		return ended
	}

	reading, stopReading := context.WithCancel(ctx)
	defer stopReading()
	readingsTried := make(chan struct{})
	readingsEnded := spawn(func() { s.keepReadings(reading, sync.OnceFunc(func() { close(readingsTried) })) })

	sharing := make(chan bool, 1)
	poolLeft := spawn(func() {
		if s.config.Pool != "" {
			s.keepPool(ctx, sharing)
		}
	})

	announcing, stopAnnouncing := context.WithCancel(s.alive)
	defer stopAnnouncing()
	online := make(chan bool)
	workers.Go(func() { s.comeOnline(announcing, readingsTried, online, sharing) })
	announcerEnded := spawn(func() { s.announce(announcing, online) })
	workers.Go(func() { s.publishDiscovery(announcing) })

	open, flush := context.WithCancel(s.alive)
	defer flush()
	window := newWindow()
	workers.Go(func() { s.publishEvents(open, window) })
	flushed := spawn(func() { s.releaseEvents(window) })

	connected, why := s.awaitEnd(ctx, func() {
		// The pool is left first, so that what was on its way is still taken.
		waitBriefly(poolLeft)
		s.finishInbox(nil)
	})
	if !connected {
		return why
	}

	stopReading()
	flush()
	waitBriefly(flushed)
	stopAnnouncing()
	<-announcerEnded
	<-readingsEnded
	// DISCONNECT withdraws the will (3.14.4), so it is sent only once the
	// broker has confirmed the same news.
	if s.publishHealth(s.alive, s.offline()) == nil {
		s.client.Disconnect(quiesceMillis)
	}
	return why
}

// awaitEnd returns why the session is over, and whether its connection still
// stands. If the reason is ctx, it calls windDown first.
func (s *session) awaitEnd(ctx context.Context, windDown func()) (connected bool, why error) {
	select {
	case <-s.alive.Done():
		return false, context.Cause(s.alive)
	case <-s.feed.behind:
		return true, errBehind
	case <-ctx.Done():
		windDown()
		return true, ctx.Err()
	}
}

// finishInbox closes the inbox and waits for it to finish. giveUp may be nil.
func (s *session) finishInbox(giveUp <-chan time.Time) {
	s.closeInbox()
	select {
	case <-s.inbox.finished:
	case <-s.alive.Done():
	case <-giveUp:
	}
}

// comeOnline subscribes, and tells online the outcome once the readings have had
// their try too. For a pool it tells sharing whether the broker can serve one.
func (s *session) comeOnline(ctx context.Context, readingsTried <-chan struct{}, online, sharing chan<- bool) {
	var checker sync.WaitGroup
	defer checker.Wait()
	if s.config.Pool != "" {
		if shared, _ := s.echoFilters(); s.askForEcho(ctx, shared) != nil {
			return
		}
		checker.Go(func() {
			if shares, err := s.checkSharing(ctx); err == nil {
				sharing <- shares
			}
		})
	}
	s.keepSubscribed(ctx, func(subscribed bool) {
		awaitTry(ctx, readingsTried)
		awaitTry(ctx, s.sensorsTried)
		select {
		case online <- subscribed:
		case <-ctx.Done():
		}
	})
}

// awaitTry needs no limit of its own, since each step of a try has one.
func awaitTry(ctx context.Context, tried <-chan struct{}) {
	if tried == nil {
		return
	}
	select {
	case <-tried:
	case <-ctx.Done():
	}
}

func waitBriefly(done <-chan struct{}) {
	select {
	case <-done:
	case <-time.After(flushTimeout):
	}
}
