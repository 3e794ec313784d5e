package route

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/cellpost/cellpost/internal/link"
	"github.com/cellpost/cellpost/internal/message"
	"github.com/cellpost/cellpost/storage"
)

// ErrUnknownID is wrapped when a message is asked for in vain.
var ErrUnknownID = errors.New("no outgoing message in the spool has the id")

// SetTracker lets the link's network be asked about parts. Call it before Run.
func (p *Port) SetTracker(t link.Tracker) { p.tracker = t }

// Query asks the service centre about each recipient of a message.
func (r *Router) Query(ctx context.Context, id string) ([]message.Answer, error) {
	return r.eachWithID(ctx, id, func(m *storage.Message, answer *message.Answer) error {
		return r.eachTicket(m, func(t link.Tracker, ticket link.Ticket) error {
			state, err := t.Query(ctx, ticket)
			if err == nil {
				answer.Parts = append(answer.Parts, state)
			}
			return err
		})
	})
}

// Cancel stops a message for each of its recipients: in the spool, or else at
// the service centre that has it.
func (r *Router) Cancel(ctx context.Context, id string) ([]message.Answer, error) {
	return r.eachWithID(ctx, id, func(m *storage.Message, _ *message.Answer) error {
		if err := r.revise(ctx, m, (*change).cancelWaiting); err != nil {
			return err
		}
		switch message.State(m.State) {
		case message.StateCancelled:
			return nil
		case message.StateQueued:
			return errors.New("it is being sent at this moment: try again")
		case message.StateSent:
		default:
			return fmt.Errorf("it is too late: it is %s", m.State)
		}
		r.setCancelling(m.Number, true)
		defer r.setCancelling(m.Number, false)
		if err := r.eachTicket(m, func(t link.Tracker, ticket link.Ticket) error { return t.Cancel(ctx, ticket) }); err != nil {
			return err
		}
		return r.revise(context.WithoutCancel(ctx), m, func(c *change, m *storage.Message) error {
			if m.State != string(message.StateSent) {
				return nil // its report came first
			}
			return errors.Join(c.finish(m, message.StateCancelled, nil), c.SaveMessage(m))
		})
	})
}

// Retry sends a message afresh to those of its recipients whom it did not reach.
func (r *Router) Retry(ctx context.Context, id string) ([]message.Answer, error) {
	return r.eachWithID(ctx, id, func(m *storage.Message, _ *message.Answer) error {
		var retried bool
		err := r.revise(ctx, m, func(c *change, m *storage.Message) error {
			ended := []message.State{message.StateFailed, message.StateExpired, message.StateCancelled}
			if retried = slices.Contains(ended, message.State(m.State)); !retried {
				return nil
			}
			// Some of it may have arrived, unless the network has refused or lost its only part.
			m.MaybeDuplicate = m.MaybeDuplicate || m.Cause.Code == string(message.CodeUnknownOutcome) || m.Sent > 0 && len(m.Parts) > 1
			m.Sent, m.Delivered, m.Attempts, m.Doubts, m.Tickets = 0, 0, 0, 0, nil
			c.start(m)
			return errors.Join(c.ResolveAll(m.Number), c.enter(m, message.StateQueued, nil), c.SaveMessage(m))
		})
		if err == nil && !retried {
			err = fmt.Errorf("it is %s, and only what has failed, expired or been cancelled is tried again", m.State)
		}
		return err
	})
}

// setCancelling notes that a failure report on a message is our own doing: UCP
// reports a deleted message as not delivered.
func (r *Router) setCancelling(number int64, on bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.cancelling = slices.DeleteFunc(r.cancelling, func(n int64) bool { return n == number }); on {
		r.cancelling = append(r.cancelling, number)
	}
}

func (r *Router) isCancelling(number int64) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.Contains(r.cancelling, number)
}

func (c *change) cancelWaiting(m *storage.Message) error {
	switch {
	case m.Phase == storage.PhaseSending || m.Phase == storage.PhaseSettled:
		return nil
	case mayHaveGone(m):
		cause := message.Error{Code: message.CodeCancelled, Message: "it was cancelled"}
		return errors.Join(c.giveUp(m, message.StateCancelled, cause), c.SaveMessage(m))
	}
	return errors.Join(c.finish(m, message.StateCancelled, nil), c.SaveMessage(m))
}

// revise applies a change to m as it is now, and leaves the result in m.
func (r *Router) revise(ctx context.Context, m *storage.Message, apply func(*change, *storage.Message) error) error {
	var fresh *storage.Message
	err := r.update(ctx, func(c *change) (err error) {
		if fresh, err = c.Message(m.Number); err != nil || fresh == nil {
			return err
		}
		return apply(c, fresh)
	})
	if err == nil && fresh != nil {
		*m = *fresh
	}
	return err
}

// eachWithID gives an answer for each recipient of an outgoing message.
func (r *Router) eachWithID(ctx context.Context, id string, do func(*storage.Message, *message.Answer) error) ([]message.Answer, error) {
	var known []storage.Message
	err := r.spool.View(ctx, func(tx *storage.Tx) (err error) {
		known, err = tx.WithID(id)
		return err
	})
	if err != nil {
		return nil, err
	}
	if known = slices.DeleteFunc(known, notAccepted); len(known) == 0 {
		return nil, fmt.Errorf("%w %.140q", ErrUnknownID, id)
	}
	answers := make([]message.Answer, len(known))
	for i := range known {
		m, answer := &known[i], &answers[i]
		if err := do(m, answer); err != nil {
			answer.Error = err.Error()
		}
		answer.ID, answer.To, answer.Link, answer.State = m.ID, m.To.String(), m.Link, message.State(m.State)
	}
	return answers, nil
}

func (r *Router) eachTicket(m *storage.Message, do func(link.Tracker, link.Ticket) error) error {
	p := r.Port(m.Link)
	switch {
	case m.Sent == 0:
		return errors.New("no service centre has taken it")
	case p == nil || p.tracker == nil || len(m.Tickets) == 0:
		return fmt.Errorf("it left by %s, which has no way to ask after it or take it back", m.Link)
	}
	var errs []error
	for i, id := range m.Tickets {
		if err := do(p.tracker, link.Ticket{ID: id, From: m.From, To: m.To}); err != nil {
			errs = append(errs, fmt.Errorf("part %d: %w", i+1, err))
		}
	}
	return errors.Join(errs...)
}
