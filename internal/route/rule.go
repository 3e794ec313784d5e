package route

import (
	"context"
	"errors"

	"github.com/cellpost/cellpost/internal/link"
	"github.com/cellpost/cellpost/internal/message"
	"github.com/cellpost/cellpost/storage"
)

// commandReserve is how far past its cap the spool still takes commands.
const commandReserve = 4 << 20

// Rule lets a link act on what another takes in, in the commit that the
// acknowledgement waits for. Either function may be nil. An error means that the
// spool failed, and has the input offered again: bad input is not an error.
type Rule struct {
	// Received sees each incoming message before the routes. One that it takes
	// stays in the spool's history, and goes no further.
	Received func(Tx, message.Received) (taken bool, err error)
	// Reading sees each message on any of the topics that the gateway watches.
	Reading func(Tx, link.Reading) error
	// Commands names a topic of this port's that no other rule sees, since it may
	// carry secrets. A full spool still takes it, so that the cause can be dealt with.
	Commands string
}

// SetRule must be called before any link runs.
func (p *Port) SetRule(r Rule) { p.rule = r }

// Observe shows readings to the rules. The first n have had their effect on
// disk, and err says why the rest have not.
func (p *Port) Observe(ctx context.Context, readings []link.Reading) (n int, err error) {
	err = p.r.admit(ctx, func(c *change) error { return c.showRules(p, readings) })
	if err == nil {
		return len(readings), nil
	}
	if errors.Is(err, ErrFull) && p.r.spool.Stats().Bytes < p.r.Limits.SpoolBytes+commandReserve {
		for n < len(readings) && p.isCommand(readings[n]) {
			n++
		}
	}
	if n == 0 {
		return 0, err
	}
	if err := p.r.update(ctx, func(c *change) error { return c.showRules(p, readings[:n]) }); err != nil {
		return 0, err
	}
	if n == len(readings) {
		return n, nil
	}
	return n, err
}

func (p *Port) isCommand(reading link.Reading) bool {
	return p.rule.Commands != "" && reading.Topic == p.rule.Commands
}

func (c *change) showRules(from *Port, readings []link.Reading) error {
	for _, reading := range readings {
		reading.Link = from.Name
		for _, watcher := range c.r.ports {
			if watcher.rule.Reading == nil || watcher != from && from.isCommand(reading) {
				continue
			}
			if err := watcher.rule.Reading(Tx{c, watcher}, reading); err != nil {
				return err
			}
		}
	}
	return nil
}

// intercept reports whether a rule has taken an incoming message.
func (c *change) intercept(m *storage.Message, event message.Received) (bool, error) {
	for _, p := range c.r.ports {
		if p.rule.Received == nil {
			continue
		}
		switch taken, err := p.rule.Received(Tx{c, p}, event); {
		case err != nil:
			return false, err
		case taken:
			c.note(m, "taken by "+p.Name)
			return true, c.SaveMessage(m)
		}
	}
	return false, nil
}
