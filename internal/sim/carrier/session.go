package carrier

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/cellpost/cellpost/internal/sim/network"
	"github.com/cellpost/cellpost/sms"
	"github.com/cellpost/cellpost/smsc"
)

const (
	// reportWait bounds how long ReportFirst holds an answer back.
	reportWait = 2 * time.Second
	// remembered is how many finished messages of an account can still be asked about.
	remembered = 20_000
)

// session is one login. Messages belong to the account, and outlast it.
type session struct {
	*account
	end context.CancelFunc
}

// record is a message that the carrier has accepted.
type record struct {
	id         string
	wantReport bool
	reported   chan struct{} // closed when the client has the final report

	// Guarded by Carrier.mu.
	report   smsc.Report
	left     int // parts with no outcome yet
	relayed  []network.Relayed
	deferred *time.Timer // until it goes to the network
}

func (s *session) Close() {
	s.end()
	s.carrier.tell(s.name, Left)
}

func (s *session) Submit(ctx context.Context, m smsc.Message) (smsc.Ticket, error) {
	c := s.carrier
	m.From = cmp.Or(m.From, s.number)
	faults := c.Faults()
	switch {
	case faults.Throttle:
		return smsc.Ticket{}, smsc.ErrThrottled
	case faults.Refuse != nil:
		return smsc.Ticket{}, faults.Refuse
	case m.To.Value == "" || m.To.IsAlphanumeric():
		return smsc.Ticket{}, smsc.ErrBadRecipient
	}
	parts, err := submits(m)
	if err != nil {
		return smsc.Ticket{}, &smsc.RefusedError{Reason: err.Error()}
	}
	r := &record{wantReport: m.WantReport, reported: make(chan struct{}), left: len(parts)}
	r.report.From, r.report.To = m.From, m.To
	r.report.SubmittedAt = cmp.Or(faults.Stamp, time.Now()).In(c.opts.Zone).Truncate(time.Second)

	wait := time.Until(m.NotBefore)
	c.mu.Lock()
	r.id, r.report.ID = c.ids(r.report.SubmittedAt)
	s.records[r.id] = append(s.records[r.id], r)
	if wait > 0 {
		r.deferred = time.AfterFunc(wait, func() {
			if s.relay(r, m.From, parts) != nil {
				s.observe(r, sms.StatusNotObtainable)
			}
		})
	}
	c.mu.Unlock()
	if wait <= 0 {
		if err := s.relay(r, m.From, parts); err != nil {
			c.mu.Lock()
			defer c.mu.Unlock()
			s.forget(r)
			return smsc.Ticket{}, refusal(err)
		}
	}
	if faults.ReportFirst && m.WantReport {
		select {
		case <-r.reported:
		case <-time.After(reportWait):
		case <-ctx.Done():
		}
	}
	return smsc.Ticket{ID: r.id, From: m.From, To: m.To}, nil
}

// submits gives m as the network takes it: in several parts if its body is too
// long for one, as SMPP's message_payload may be.
func submits(m smsc.Message) ([]*sms.Submit, error) {
	whole := sms.Submit{To: m.To, PID: m.PID, UserData: m.UserData}
	if m.ValidFor > 0 {
		whole.Validity = sms.EnhancedValidity(m.ValidFor, false)
	}
	_, err := whole.MarshalBinary()
	if _, isPart := m.UserData.Header.Concat(); err == nil || isPart {
		return []*sms.Submit{&whole}, err
	}
	content := sms.Join([]sms.UserData{m.UserData})
	o := sms.SplitOptions{Ref: uint16(time.Now().UnixMicro()), Class: content.Class, Ports: content.Ports}
	var pieces []sms.UserData
	if content.Binary {
		pieces, err = sms.SplitData(content.Data, o)
	} else {
		pieces, err = sms.SplitText(content.Text, o)
	}
	parts := make([]*sms.Submit, len(pieces))
	for i, piece := range pieces {
		part := whole
		part.UserData, parts[i] = piece, &part
	}
	return parts, err
}

func (a *account) relay(r *record, from sms.Address, parts []*sms.Submit) error {
	for _, part := range parts {
		relayed, err := a.carrier.net.Relay(from, part, func(status sms.Status) { a.observe(r, status) })
		if err != nil {
			return err
		}
		a.carrier.mu.Lock()
		r.relayed = append(r.relayed, relayed)
		a.carrier.mu.Unlock()
	}
	return nil
}

func refusal(err error) error {
	refused, ok := errors.AsType[*network.RefusedError](err)
	if ok && refused.Cause == network.UnassignedNumber {
		return smsc.ErrBadRecipient
	}
	passing := []network.Cause{network.NetworkOutOfOrder, network.TemporaryFailure, network.Congestion}
	return &smsc.RefusedError{Reason: err.Error(), Temporary: !ok || slices.Contains(passing, refused.Cause)}
}

// observe takes the network's word on one of r's parts.
func (a *account) observe(r *record, status sms.Status) {
	a.carrier.mu.Lock()
	defer a.carrier.mu.Unlock()
	if r.report.State != smsc.StatePending || status.Pending() {
		return
	}
	if r.left--; r.left > 0 && status.Delivered() {
		return
	}
	r.report.State, r.report.Reason = stateOf(status), status.String()
	r.report.DoneAt = time.Now().In(a.carrier.opts.Zone).Truncate(time.Second)
	if r.wantReport {
		report := r.report
		a.push(func(ctx context.Context, p smsc.Peer) error {
			err := p.Report(ctx, report)
			if err == nil {
				close(r.reported)
			}
			return err
		})
	}
	if a.finished = append(a.finished, r); len(a.finished) > remembered {
		a.forget(a.finished[0])
		a.finished[0], a.finished = nil, a.finished[1:]
	}
}

func stateOf(status sms.Status) smsc.State {
	switch {
	case status.Delivered():
		return smsc.StateDelivered
	case status.Expired():
		return smsc.StateExpired
	case status == network.StatusDeleted:
		return smsc.StateCancelled
	}
	return smsc.StateFailed
}

// forget is called with Carrier.mu held.
func (a *account) forget(r *record) {
	switch list := a.records[r.id]; {
	case len(list) == 1 && list[0] == r:
		delete(a.records, r.id)
	case len(list) > 1 && list[0] == r: // the usual case, and a stamp may have thousands
		a.records[r.id] = list[1:]
	case len(list) > 1:
		a.records[r.id] = slices.DeleteFunc(list, func(other *record) bool { return other == r })
	}
}

// find returns the first message under a ticket that is still pending, or else
// the last. It is called with Carrier.mu held.
func (a *account) find(t smsc.Ticket) (found *record) {
	for _, r := range a.records[t.ID] {
		if t.To.Value != "" && !t.To.Matches(r.report.To) {
			continue
		}
		if found = r; r.report.State == smsc.StatePending {
			break
		}
	}
	return found
}

func (s *session) Query(_ context.Context, t smsc.Ticket) (smsc.Report, error) {
	s.carrier.mu.Lock()
	defer s.carrier.mu.Unlock()
	r := s.find(t)
	if r == nil {
		return smsc.Report{}, smsc.ErrNotFound
	}
	report := r.report
	report.ID = r.id
	return report, nil
}

func (s *session) Cancel(_ context.Context, t smsc.Ticket) error {
	s.carrier.mu.Lock()
	r := s.find(t)
	if r == nil || r.report.State != smsc.StatePending {
		s.carrier.mu.Unlock()
		return smsc.ErrNotFound
	}
	cancelled, parts := r.deferred != nil && r.deferred.Stop(), r.relayed
	s.carrier.mu.Unlock()
	for _, part := range slices.Backward(parts) {
		cancelled = part.Cancel() || cancelled
	}
	if !cancelled {
		return smsc.ErrNotFound
	}
	s.observe(r, network.StatusDeleted)
	return nil
}

// Waiting answers UCP's inquiry, which names no message.
func (s *session) Waiting(_ context.Context, from, to sms.Address) (tickets []smsc.Ticket, _ error) {
	s.carrier.mu.Lock()
	defer s.carrier.mu.Unlock()
	for _, list := range s.records {
		for _, r := range list {
			if r.report.State == smsc.StatePending && r.report.From.Matches(from) && r.report.To.Matches(to) {
				tickets = append(tickets, smsc.Ticket{ID: r.id, From: from, To: to})
			}
		}
	}
	slices.SortFunc(tickets, func(a, b smsc.Ticket) int { return cmp.Compare(a.ID, b.ID) })
	return tickets, nil
}
