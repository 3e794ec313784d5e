// Package notifier is what webhooks and e-mail share. It passes a link's events
// on one at a time and in order, and releases each only once the other end has
// taken it, or its refusal is on disk.
package notifier

import (
	"context"
	"errors"
	"log/slog"
	"time"

	"github.com/cellpost/cellpost/internal/backoff"
	"github.com/cellpost/cellpost/internal/link"
	"github.com/cellpost/cellpost/internal/message"
	"github.com/cellpost/cellpost/internal/route"
	"github.com/cellpost/cellpost/internal/wake"
)

const (
	firstPause, longestPause = time.Second, 5 * time.Minute
	// longestAsked bounds the pause that a server may ask for.
	longestAsked = 15 * time.Minute
	// grace is how long the event in hand may take at shutdown.
	grace = 5 * time.Second
)

// Deliverer hands events to one destination.
type Deliverer interface {
	// Deliver returns nil only on proof. Any error but a *RefusedError is about
	// the link. Errors are shown in health, so they hold no secret.
	Deliver(ctx context.Context, e link.Event) error
}

// BusyError is a failure of the link that says when to try again.
type BusyError struct {
	Reason string
	Wait   time.Duration
}

func (e *BusyError) Error() string { return e.Reason }

// Link runs a Deliverer.
type Link struct {
	to   Deliverer
	port *route.Port
	log  *slog.Logger
	down string // why, or "" while it is up
}

// New returns a link that is up until a delivery fails, since finding out
// sooner would take a request that nobody asked for.
func New(to Deliverer, port *route.Port, logger *slog.Logger) *Link {
	port.SetHealth(message.LinkHealth{Up: true})
	return &Link{to: to, port: port, log: logger}
}

// Run delivers events until ctx ends.
func (l *Link) Run(ctx context.Context) {
	if !l.insist(ctx, func() error { return l.skipRefused(ctx) }) {
		return
	}
	for {
		var events []link.Event
		next := func() (err error) {
			events, err = l.port.Events(ctx, 0, 1)
			return err
		}
		if !l.insist(ctx, next) || !l.settle(ctx, events[0]) {
			return
		}
		l.port.Release(events[0].Position)
	}
}

// settle reports whether the event was delivered or set aside before ctx ended.
func (l *Link) settle(ctx context.Context, e link.Event) bool {
	pause := backoff.New(firstPause, longestPause)
	for refusals := 0; ctx.Err() == nil; {
		err := l.attempt(ctx, e)
		refusal, refused := errors.AsType[*RefusedError](err)
		switch {
		case err == nil:
			l.setUp()
			return true
		case refused:
			if refusals++; refusals >= refusal.Tries {
				return l.insist(ctx, func() error { return l.setAside(ctx, e, refusal) })
			}
			l.setUp("the next event was refused, and will be tried again: " + refusal.Error())
		case ctx.Err() == nil:
			l.setDown(err.Error())
		}
		wait := pause.Next()
		if busy, ok := errors.AsType[*BusyError](err); ok {
			wait += min(max(busy.Wait, 0), longestAsked)
		}
		_ = wake.After(ctx, wait) // the loop ends with ctx
	}
	return false
}

// attempt outlives ctx by grace, since a delivery that is cut short is repeated.
func (l *Link) attempt(ctx context.Context, e link.Event) error {
	inHand, cancel := context.WithCancel(context.WithoutCancel(ctx))
	defer cancel()
	stop := context.AfterFunc(ctx, func() {
		select {
		case <-time.After(grace):
			cancel()
		case <-inHand.Done():
		}
	})
	defer stop()
	return l.to.Deliver(inHand, e)
}

// insist reports whether a use of the spool succeeded before ctx ended.
func (l *Link) insist(ctx context.Context, use func() error) bool {
	for pause := backoff.New(firstPause, longestPause); ; {
		err := use()
		if err == nil {
			l.setUp()
			return true
		}
		if ctx.Err() == nil {
			l.setDown("the spool can't be used: " + err.Error())
		}
		if pause.Wait(ctx) != nil {
			return false
		}
	}
}

func (l *Link) setUp(warnings ...string) {
	if l.down != "" {
		l.log.Info("up again")
	}
	l.down = ""
	l.port.SetHealth(message.LinkHealth{Up: true, Warnings: warnings})
}

func (l *Link) setDown(why string) {
	if l.down != why {
		l.log.Warn("down; its events wait", "cause", why)
	}
	l.down = why
	l.port.SetHealth(message.LinkHealth{Error: why})
}
