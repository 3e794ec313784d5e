package route

import (
	"context"
	"slices"

	"github.com/cellpost/cellpost/internal/link"
	"github.com/cellpost/cellpost/internal/message"
	"github.com/cellpost/cellpost/internal/wake"
	"github.com/cellpost/cellpost/storage"
)

// Events waits for the link's unreleased events past a position, and returns the first.
func (p *Port) Events(ctx context.Context, after int64, most int) ([]link.Event, error) {
	for {
		if p.Role == Publisher { // the others get no statuses, and read one event at a time
			p.r.giveWay(ctx)
		}
		more := p.r.events.wait()
		var events []link.Event
		err := p.r.spool.View(ctx, func(tx *storage.Tx) error {
			stored, err := tx.Events(p.Name, max(after, p.releasedUpTo(), tx.Released(p.Name)), most)
			for _, e := range stored {
				events = append(events, link.Event{Position: e.Position, Topic: message.Topic(e.Topic), Payload: e.Payload})
			}
			return err
		})
		if err != nil || len(events) > 0 {
			return events, err
		}
		select {
		case <-more:
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
}

// Release says that the link's events up to a position have been acknowledged.
// That is written with the next commit, or soon: if it is lost, the events are
// only published again.
func (p *Port) Release(position int64) {
	p.r.mu.Lock()
	p.released = max(p.released, position)
	p.r.mu.Unlock()
	wake.Nudge(p.r.releases)
}

func (p *Port) releasedUpTo() int64 {
	p.r.mu.Lock()
	defer p.r.mu.Unlock()
	return p.released
}

func (c *change) saveReleases() error {
	for _, p := range c.r.ports {
		if err := c.Release(p.Name, p.releasedUpTo()); err != nil {
			return err
		}
	}
	return nil
}

func (r *Router) flushReleases(ctx context.Context) error {
	return r.update(ctx, func(c *change) error {
		c.bookkeeping = slices.ContainsFunc(r.ports, func(p *Port) bool { return p.releasedUpTo() > c.Released(p.Name) })
		return nil
	})
}
