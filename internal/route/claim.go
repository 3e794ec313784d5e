package route

import (
	"errors"

	"github.com/cellpost/cellpost/internal/config"
	"github.com/cellpost/cellpost/internal/link"
	"github.com/cellpost/cellpost/internal/message"
	"github.com/cellpost/cellpost/storage"
)

// claim is the parts that a link is to send next.
type claim struct {
	attempts []attempt
	// capped is set if a spending cap held a message back.
	capped holdUp
}

// claim marks the next parts of up to room of the candidates as being sent.
func (c *change) claim(p *Port, candidates []storage.Message, room int) (claim, error) {
	got := claim{attempts: make([]attempt, 0, min(room, len(candidates)))}
	spent, err := c.ledger(p)
	if err != nil {
		return got, err
	}
	promised, err := c.promised(p)
	if err != nil {
		return got, err
	}
	for i := range candidates[:min(room, len(candidates))] {
		m, save := &candidates[i], c.SaveMessage
		switch {
		case m.Expires <= c.now:
			err = c.expire(m)
		case !p.allowsRecipient(m.To): // the config has changed since it was queued
			err = c.redirect(m)
		default:
			parts := len(m.Parts) - m.Sent
			if got.capped = spent.check(p.caps(), c.now, promised, parts); got.capped.why != "" {
				return got, c.spend(p, len(got.attempts))
			}
			if len(p.caps()) > 0 {
				spent, promised = spent.add(c.now, 1), promised+parts-1
			}
			got.attempts, save = append(got.attempts, c.begin(p, m, i+1 < len(candidates))), c.MoveMessage
		}
		c.wakeWork = c.wakeWork || m.Phase != storage.PhaseSending // there may be more behind it
		if err := errors.Join(err, save(m)); err != nil {
			return got, err
		}
	}
	return got, c.spend(p, len(got.attempts))
}

func (c *change) redirect(m *storage.Message) error {
	lane, cause := c.r.narrow(m.Lane, m.To)
	if cause != nil {
		return c.giveUp(m, message.StateFailed, *cause)
	}
	m.Lane = lane
	return nil
}

func (c *change) begin(p *Port, m *storage.Message, othersWait bool) attempt {
	m.Phase, m.Due, m.Link = storage.PhaseSending, c.now, p.Name
	part := link.Part{
		From: m.From, To: m.To, UserData: m.Parts[m.Sent], WantReport: m.WantReport, TLV: m.Options,
		More: othersWait || m.Sent+1 < len(m.Parts), MayRepeat: p.OnDoubt != config.DoubtFail,
		Save: c.r.checkpointSaver(m.Number), Checkpoint: checkpointOf(m),
	}
	switch {
	case part.Checkpoint != "": // it stays as it is, with the time of its saving
	case p.SavesCheckpoints:
		m.Checkpoint = noCheckpointYet
	default:
		m.Checkpoint = ""
	}
	if m.Expires != storage.Never {
		part.ValidFor = m.Expires.Sub(c.now)
	}
	return attempt{message: m.Number, part: part, began: c.now}
}
