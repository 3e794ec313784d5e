package uplink

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/cellpost/cellpost/internal/backoff"
	"github.com/cellpost/cellpost/internal/message"
	"github.com/cellpost/cellpost/internal/route"
	"github.com/cellpost/cellpost/internal/telemetry"
	"github.com/cellpost/cellpost/storage"
)

// attempts is how many messages a frame gets before it is given up.
const attempts = 5

// frame is a sealed one that neither a broker nor a network has yet taken. The
// hub drops a second copy, so it is safe to send it again, or both ways.
type frame struct {
	Sealed   []byte `json:"sealed"`
	Readings int    `json:"readings"`
	// At is when it was sealed.
	At storage.Age `json:"at"`
	// Places has, under a budget, the number of its last reading on each topic.
	Places map[string]int64 `json:"places,omitempty"`
	// Mark is its place in the broker's outbox, or 0.
	Mark int64 `json:"mark,omitempty"`
	// Message is the id of its SMS while that is queued.
	Message  string `json:"message,omitempty"`
	Attempts int    `json:"attempts,omitempty"`
}

func (p *pass) partsOf(f *frame) int { return p.form.Parts(len(f.Sealed) - telemetry.Overhead) }

func (p *pass) publish(f *frame) (err error) {
	f.Mark, err = p.tx.PublishRaw("uplink", f.Sealed)
	return err
}

func (p *pass) send(f *frame) error {
	f.Message = "uplink-" + p.tx.NewID()
	f.Attempts++
	request := message.Request{ID: f.Message, Via: p.Config.Via}
	if p.form == telemetry.Text {
		request.Text = new(telemetry.EncodeText(f.Sealed))
	} else {
		request.Data = f.Sealed
	}
	statuses, err := p.tx.SendOnce(request, p.Config.To)
	if slices.ContainsFunc(statuses, isQueued) {
		p.budget.spend(&p.Spent, p.tx.Now(), p.partsOf(f))
		p.tx.Count(totalSMS, int64(p.partsOf(f)))
	}
	return err
}

func isUnsent(f *frame) bool { return f.Message == "" }

// giveWay drops the first frame whose topics all have newer values, if the
// budget is too short for both. One in the broker's outbox still goes that way.
func (p *pass) giveWay() (bool, error) {
	needed := min(p.Waiting, 1)
	for _, f := range p.frames {
		if isUnsent(f) {
			needed += p.partsOf(f)
		}
	}
	if p.budget == 0 || !p.Scarce && needed <= max(1, p.budget.credit(p.Spent, p.tx.Now())) {
		return false, nil
	}
	for i, f := range p.frames {
		switch stale, err := p.outdated(f); {
		case err != nil:
			return false, err
		case !stale:
			continue
		case f.Mark != 0:
			p.tx.Count(totalOut, int64(f.Readings))
		case f.Readings > 0:
			p.countThinned(f.Readings)
		}
		p.frames = slices.Delete(p.frames, i, i+1)
		return true, nil
	}
	return false, nil
}

func (p *pass) outdated(f *frame) (bool, error) {
	// A frame sealed before there was a budget has no places.
	if !isUnsent(f) || f.Readings > 0 && f.Places == nil {
		return false, nil
	}
	for name, place := range f.Places {
		var h history
		if _, err := route.LoadNote(p.tx, noteTopic+name, &h); err != nil || h.Place <= place {
			return false, err
		}
	}
	return true, nil
}

// owedSince is when the oldest frame that only the broker has was sealed.
func (p *pass) owedSince() storage.Age {
	if i := slices.IndexFunc(p.frames, func(f *frame) bool { return f.Mark != 0 && isUnsent(f) }); i >= 0 {
		return p.frames[i].At
	}
	return storage.Never
}

func isQueued(s message.Status) bool { return s.State == message.StateQueued }

func hasGone(s message.Status) bool {
	return s.State == message.StateSent || s.State == message.StateDelivered
}

// settle forgets the frames that have gone, or never will.
func (p *pass) settle() error {
	var kept []*frame
	for _, f := range p.frames {
		done, err := p.settled(f)
		if err != nil {
			return err
		}
		if !done {
			kept = append(kept, f)
		}
	}
	p.frames = kept
	return nil
}

func (p *pass) settled(f *frame) (bool, error) {
	if f.Message == "" {
		if f.Mark == 0 || !p.tx.Published(f.Mark) {
			return false, nil
		}
		p.tx.Count(totalOut, int64(f.Readings))
		return true, nil
	}
	statuses, err := p.tx.Messages(f.Message)
	if err != nil || slices.ContainsFunc(statuses, isQueued) {
		return false, err
	}
	// A message that the spool no longer has was finished long ago.
	if len(statuses) == 0 || slices.ContainsFunc(statuses, hasGone) {
		p.Failures = 0
		p.tx.Count(totalOut, int64(f.Readings))
		return true, nil
	}
	return p.fail(f, statuses[0]), nil
}

// fail reports whether the frame is given up. It pauses all SMS, so that a SIM
// without credit does not burn through the backlog.
func (p *pass) fail(f *frame, s message.Status) bool {
	cause := cmp.Or(s.Error, &message.Error{Message: string(s.State)})
	giveUp := f.Attempts >= attempts || s.State == message.StateCancelled || cause.Code == message.CodeUnknownOutcome
	outcome := "it will be tried again"
	switch {
	case giveUp && f.Mark != 0:
		outcome = "its readings wait for the broker"
		p.tx.Count(totalOut, int64(f.Readings))
	case giveUp:
		outcome = "its readings are given up"
		p.tx.Count(totalLost, int64(f.Readings))
	}
	f.Message = ""
	p.tx.Count(totalFailed, 1)
	if p.Resume <= p.tx.Now() {
		p.Failures++
		p.Resume = p.tx.Now().Add(backoff.After(p.Failures, time.Minute, time.Hour))
	}
	p.Failed = p.notice(fmt.Sprintf("an SMS to the hub did not go, and %s: %s", outcome, cause.Message))
	p.tx.Committed(func() {
		p.Logger.Warn("an SMS to the hub did not go, and "+outcome, "id", s.ID, "readings", f.Readings, "cause", cause.Message)
	})
	return giveUp
}
