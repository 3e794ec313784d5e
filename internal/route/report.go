package route

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/cellpost/cellpost/internal/link"
	"github.com/cellpost/cellpost/internal/message"
	"github.com/cellpost/cellpost/storage"
)

// Report takes a delivery report, and returns nil once it is on disk.
func (p *Port) Report(ctx context.Context, in link.Report) error {
	return p.ReceiveAll(ctx, nil, []link.Report{in})
}

func (c *change) report(p *Port, in link.Report) error {
	identity := p.identity(in.Identity)
	if known, err := c.HasReport(identity); err != nil || known {
		return err
	}
	if in.Kind == link.ReferenceUnique {
		c.observeID(p.Name, in.Reference.ID, hexInReports)
	}
	report := storage.Report{
		Identity: identity, Link: p.Name, Raw: in.Raw, Scope: in.Reference.Scope, Reference: in.Reference.ID,
		Kind: int(in.Kind), Forms: in.Forms, Recipient: in.Recipient, SubmittedAt: in.SubmittedAt,
		State: string(in.State), Cause: toCause(in.Cause), Arrived: c.now,
	}
	if err := c.AddReport(&report); err != nil {
		return err
	}
	return c.matchAll([]storage.Report{report})
}

// matchReports tries a link's held reports again.
func (c *change) matchReports(name string) error {
	held, err := c.HeldReports(name)
	if err != nil {
		return err
	}
	return c.matchAll(held)
}

// matchAll applies held reports. One stays held while it could be for a part
// whose reference is not yet known, and is tried again after its link's next send.
func (c *change) matchAll(held []storage.Report) error {
	sending := sync.OnceValues(func() ([]storage.Message, error) {
		return c.Due(storage.PhaseSending, storage.Never, everything)
	})
	for _, report := range held {
		unique := link.ReferenceKind(report.Kind) == link.ReferenceUnique
		parts, err := c.candidates(report, c.likelyForm(report))
		if err != nil {
			return err
		}
		agreed := slices.ContainsFunc(parts, func(a storage.Awaited) bool { return agrees(report, a) })
		if unique && agreed {
			if len(report.Reference) > 1 { // one digit reads the same in any base
				c.observe(report.Link, formConfirmed)
			}
		} else {
			inFlight, err := sending()
			if err != nil {
				return err
			}
			// The link may yet learn a reference from a checkpoint that a crash left.
			unsettled, err := c.WithCheckpoint(report.Link)
			if err != nil {
				return err
			}
			fits := func(m storage.Message) bool {
				return m.Link == report.Link && m.WantReport && (unique || m.To.Matches(report.Recipient))
			}
			if slices.ContainsFunc(inFlight, func(m storage.Message) bool { return fits(m) && m.Due <= report.Arrived }) ||
				slices.ContainsFunc(unsettled, func(m storage.Message) bool { return fits(m) && checkpointOf(&m) != "" }) {
				continue
			}
		}
		if !agreed {
			// Failing that the id alone decides, since a carrier may rewrite the number.
			if others, err := c.inOtherForms(report); err != nil {
				return err
			} else if len(others) > 0 {
				parts = others
			}
		}
		if err := c.apply(report, parts); err != nil {
			return err
		}
	}
	return nil
}

// apply settles a report, given the parts that it could be about.
func (c *change) apply(report storage.Report, parts []storage.Awaited) error {
	switch {
	case len(parts) == 0:
		return errors.Join(c.publishUnmatched(report), c.SettleReport(report.Number))
	case link.ReferenceKind(report.Kind) == link.ReferenceStamp && len(parts) > 1:
		return c.applyToTwins(report, parts)
	}
	err := c.applyToPart(nearest(parts, report)[0], message.State(report.State), fromCause(report.Cause))
	return errors.Join(err, c.SettleReport(report.Number))
}

// applyToTwins deals with parts that share a stamp and a number. No report can
// be told to be for one of them, so none counts until each has had one.
func (c *change) applyToTwins(report storage.Report, parts []storage.Awaited) error {
	if message.State(report.State) == message.StateSent {
		return c.SettleReport(report.Number)
	}
	// Within one message it makes no difference which part it is for.
	oneMessage := !slices.ContainsFunc(parts, func(a storage.Awaited) bool { return a.Message != parts[0].Message })
	reports, err := c.PooledReports(report.Scope, report.Reference)
	if err != nil {
		return err
	}
	reports = append(slices.DeleteFunc(reports, func(r storage.Report) bool { return !r.Recipient.Matches(report.Recipient) }), report)
	if len(reports) < len(parts) {
		if !oneMessage || message.State(report.State) == message.StateDelivered {
			return c.PoolReport(report.Number)
		}
		// The other parts go on waiting, or a later twin would get their reports.
		parts, reports = parts[:1], reports[len(reports)-1:]
	}
	state, cause := verdict(reports, oneMessage)
	for _, part := range parts {
		if err := c.applyToPart(part, state, cause); err != nil {
			return err
		}
	}
	for _, r := range reports {
		if err := c.SettleReport(r.Number); err != nil {
			return err
		}
	}
	return nil
}

// verdict returns what the reports on twins prove of each of them.
func verdict(reports []storage.Report, oneMessage bool) (message.State, *message.Error) {
	failures := slices.DeleteFunc(slices.Clone(reports), func(r storage.Report) bool { return r.State == string(message.StateDelivered) })
	switch {
	case len(failures) == 0:
		return message.StateDelivered, nil
	case oneMessage || len(failures) == len(reports):
		state := message.State(failures[0].State)
		if slices.ContainsFunc(failures, func(r storage.Report) bool { return r.State != failures[0].State }) {
			state = message.StateFailed
		}
		return state, fromCause(failures[0].Cause)
	}
	return message.StateFailed, &message.Error{Code: message.CodeUnknownOutcome, Message: fmt.Sprintf(
		"of %d parts for this number in one second, %d did not arrive (%s), and the service centre does not say which",
		len(reports), len(failures), failures[0].Cause.Text)}
}

func (c *change) applyToPart(part storage.Awaited, state message.State, cause *message.Error) error {
	m, err := c.Message(part.Message)
	if err != nil || m == nil {
		return err
	}
	if state != message.StateSent {
		if err := c.Resolve(part); err != nil {
			return err
		}
	}
	// A service centre may agree to a cancel that came too late.
	tooLate := m.State == string(message.StateCancelled) && state == message.StateDelivered
	switch open := m.State == string(message.StateQueued) || m.State == string(message.StateSent) || tooLate; {
	case !open || state == message.StateSent:
		c.note(m, fmt.Sprintf("report on part %d: %s %s", part.Part, state, toCause(cause).Text))
	case state == message.StateFailed && c.r.isCancelling(m.Number):
		err = c.finish(m, message.StateCancelled, nil)
	case state != message.StateDelivered:
		err = c.finish(m, state, cause)
	default:
		if m.Delivered++; m.Delivered == len(m.Parts) {
			err = c.finish(m, message.StateDelivered, nil)
		}
	}
	return errors.Join(err, c.SaveMessage(m))
}

func (c *change) publishUnmatched(report storage.Report) error {
	return publish(c, message.TopicReport, func(seq int64) message.Report {
		return message.Report{
			ID: c.newID("r", report.Number), Seq: seq, Link: report.Link, To: report.Recipient.String(),
			Reference: report.Reference, State: message.State(report.State), ReceivedAt: c.date,
			PDU: report.Raw, Error: fromCause(report.Cause),
		}
	})
}
