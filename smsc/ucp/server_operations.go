package ucp

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/cellpost/cellpost/sms"
	"github.com/cellpost/cellpost/smsc"
	"github.com/cellpost/cellpost/smsc/internal/session"
)

const (
	// maxRemembered is how many tickets are kept for a Session that is no Lister.
	maxRemembered = 1024
	// maxListed keeps an operation 57 or 58 within maxFrame.
	maxListed = 100
)

// faultCode is the code for an operation that can't be read.
func faultCode(err error) ErrorCode {
	switch {
	case errors.Is(err, errRecipient):
		return codeBadRecipient
	case errors.Is(err, errPeriod):
		return codePeriod
	case errors.Is(err, errMessageType):
		return codeMessageType
	case errors.Is(err, errTooLong):
		return codeTooLong
	}
	return codeSyntax
}

func (s *server) submit(ctx context.Context, f frame) reply {
	m, x, err := s.codec.submission(f, time.Now())
	if err != nil {
		return session.Answer(f.refuse(faultCode(err)))
	}
	var t smsc.Ticket
	if with, ok := s.account.(ExtrasSubmitter); ok {
		t, err = with.SubmitWith(ctx, m, x)
	} else {
		t, err = s.account.Submit(ctx, m)
	}
	if err != nil {
		return session.Answer(f.refuse(codeFor(err)))
	}
	scts, ok := swapStamp(t.ID)
	if !ok {
		return session.Answer(f.accept("")) // it is taken all the same
	}
	if len(s.submitted) == maxRemembered {
		s.submitted = s.submitted[1:]
	}
	s.submitted = append(s.submitted, smsc.Ticket{ID: t.ID, From: m.From, To: m.To})
	return session.Answer(f.accept(f.field(fieldAdC) + ":" + scts))
}

// alert answers operation 31 (4.4.2). A client whose username is no number
// may still keep alive with it, so any address will do.
func (s *server) alert(ctx context.Context, f frame) reply {
	if _, ok := number(f.field(1), 4); !ok {
		return session.Answer(f.refuse(codeSyntax))
	}
	to, err := parseNumber(f.field(0))
	if alerter, ok := s.account.(Alerter); ok && err == nil {
		if err := alerter.Alert(ctx, to); err != nil {
			return session.Answer(f.refuse(codeFor(err)))
		}
	}
	return session.Answer(f.accept("0000"))
}

// list answers operation 55 or 56 with its result, and then with a 57 or 58.
func (s *server) list(ctx context.Context, f frame) reply {
	r, err := f.record()
	if err != nil {
		return session.Answer(f.refuse(codeSyntax))
	}
	from, to, err := r.addresses()
	if err != nil {
		return session.Answer(f.refuse(faultCode(err)))
	}
	if s.lastListing != nil {
		// Waiting keeps them from piling up. A client that refused one has no use for it.
		_, _ = s.lastListing.Wait()
	}
	var ids []string
	answer := opInquiryReply
	if f.op == opInquire {
		ids, err = s.waiting(ctx, from, to)
	} else {
		if ids, err = r.numbers(); err != nil || len(ids) > maxListed {
			return session.Answer(f.refuse(codeSyntax))
		}
		answer = opDeleteReply
		ids, err = s.cancel(ctx, from, to, ids)
	}
	if err != nil {
		return session.Answer(f.refuse(codeFor(err)))
	}
	listing := listingRecord(answer, r, ids[:min(len(ids), maxListed)]).frame(answer)
	return reply{Frames: []frame{f.accept("")}, Then: func() { s.lastListing = s.wire.Start(ctx, listing) }}
}

func (s *server) waiting(ctx context.Context, from, to sms.Address) (ids []string, err error) {
	if lister, ok := s.account.(Lister); ok {
		tickets, err := lister.Waiting(ctx, from, to)
		for _, t := range tickets {
			ids = append(ids, t.ID)
		}
		return ids, err
	}
	for _, t := range s.submitted {
		if t.From != from || t.To != to || slices.Contains(ids, t.ID) {
			continue
		}
		switch r, err := s.account.Query(ctx, t); {
		case err == nil && r.State == smsc.StatePending:
			ids = append(ids, t.ID)
		case err != nil && !errors.Is(err, smsc.ErrNotFound):
			return nil, err
		}
	}
	return ids, nil
}

// cancel fails only if it has deleted nothing, since a refusal could not say what it has.
func (s *server) cancel(ctx context.Context, from, to sms.Address, ids []string) (deleted []string, failure error) {
	for _, id := range slices.DeleteFunc(ids, func(id string) bool { return !isStamp(id) }) {
		switch err := s.account.Cancel(ctx, smsc.Ticket{ID: id, From: from, To: to}); {
		case err == nil:
			deleted = append(deleted, id)
		case !errors.Is(err, smsc.ErrNotFound):
			failure = err
		}
	}
	if len(deleted) > 0 {
		return deleted, nil
	}
	return nil, failure
}
