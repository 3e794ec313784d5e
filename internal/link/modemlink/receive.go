package modemlink

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/cellpost/cellpost/internal/link"
	"github.com/cellpost/cellpost/internal/message"
	"github.com/cellpost/cellpost/modem"
	"github.com/cellpost/cellpost/sms"
)

type receiver struct{ *Link }

var _ interface {
	modem.BatchReceiver
	modem.BroadcastReceiver
	modem.CallReceiver
	modem.CheckpointKeeper
} = receiver{}

func (r receiver) ReceiveBroadcast(ctx context.Context, page []byte) error {
	return r.port.Broadcast(ctx, page)
}

func (r receiver) ReceiveCall(ctx context.Context, from string) error { return r.port.Call(ctx, from) }

func (r receiver) Checkpoints(ctx context.Context) ([]string, error) { return r.port.Checkpoints(ctx) }

func (r receiver) Receive(ctx context.Context, in modem.Incoming) error {
	return r.ReceiveAll(ctx, []modem.Incoming{in})
}

// ReceiveAll hands every PDU to the spool, whatever it turns out to be.
func (r receiver) ReceiveAll(ctx context.Context, all []modem.Incoming) error {
	var parts []link.Incoming
	var reports []link.Report
	for _, in := range all {
		pdu, err := sms.DecodePDU(in.PDU)
		switch t := pdu.TPDU.(type) {
		case *sms.Deliver:
			parts = append(parts, link.Incoming{
				Raw: in.PDU, Identity: identityOf(t, in.PDU), From: t.From, SentAt: t.SentAt, UserData: t.UserData,
			})
		case *sms.StatusReport:
			reports = append(reports, r.reportOf(t, in))
		case *sms.Submit:
			parts = append(parts, undecodable(in, errors.New("an outgoing message to "+t.To.String()+" that was left in the modem's store")))
		default:
			parts = append(parts, undecodable(in, cmp.Or(err, errors.New("not a message for a mobile"))))
		}
	}
	return r.port.ReceiveAll(ctx, parts, reports)
}

func undecodable(in modem.Incoming, why error) link.Incoming {
	return link.Incoming{Raw: in.PDU, Identity: in.PDU, Fault: why}
}

// identityOf leaves out what may differ when a service centre tries again,
// such as its address and TP-MMS.
func identityOf(d *sms.Deliver, raw []byte) []byte {
	userData, err := d.UserData.MarshalBinary()
	if err != nil || d.SentAt.IsZero() {
		return raw // a stamp that can't be read still tells twins apart
	}
	return append(fmt.Appendf(nil, "%q %d ", d.From, d.SentAt.Unix()), userData...)
}

func (r receiver) reportOf(s *sms.StatusReport, in modem.Incoming) link.Report {
	report := link.Report{
		Raw:       in.PDU,
		Identity:  fmt.Appendf(nil, "%d %q %d %d %d", s.Reference, s.Recipient, s.SubmittedAt.Unix(), s.DischargedAt.Unix(), s.Status),
		Reference: r.reference(in.SIM, s.Reference), Recipient: s.Recipient, SubmittedAt: s.SubmittedAt,
		Cause: &message.Error{Code: message.Code(fmt.Sprintf("status_%02x", byte(s.Status))), Message: s.Status.String()},
	}
	if s.SubmittedAt.IsZero() {
		report.Identity = in.PDU
	}
	switch {
	case s.ForCommand:
		report.State = message.StateSent // about a command, and not about the message's fate
	case s.Status.Confirmed():
		report.State, report.Cause = message.StateDelivered, nil
	case s.Status.Expired():
		report.State = message.StateExpired
	case s.Status.Failed():
		report.State = message.StateFailed
	default: // still trying, or passed on without confirmation
		report.State = message.StateSent
	}
	return report
}
