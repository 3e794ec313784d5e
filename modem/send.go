package modem

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/cellpost/cellpost/atcmd"
	"github.com/cellpost/cellpost/internal/terminal"
	"github.com/cellpost/cellpost/sms"
)

// bannerGrace is how long a send is still waited for after a boot banner. The
// modem has probably restarted, but some banners come long after the start.
const bannerGrace = 30 * time.Second

var errRestarted = errors.New("the modem restarted")

// Outgoing is one message, or one part of a long one.
type Outgoing struct {
	Submit *sms.Submit
	More   bool // another follows at once, so the radio link should stay open
	// MayRepeat lets block mode hand the message over again when no answer
	// comes (07.05 2.2). Without it, that is ErrUnknownOutcome.
	MayRepeat bool

	// Ready, if set, holds the message back: nothing leaves the modem before it
	// has returned nil, and its error is ErrNotSent. In PDU mode the message is
	// typed meanwhile. It may be called again, and must not call the Modem.
	Ready func(ctx context.Context) error

	// Save, with [Config.SendStored], puts a checkpoint on disk. Nothing leaves
	// the modem before it has returned nil, so a crash that leaves no checkpoint
	// leaves no doubt. Like a [Receiver], it must not call the Modem.
	Save func(ctx context.Context, checkpoint string) error
	// Checkpoint is the latest that Save was given for this part, if a crash or
	// ErrUnsettled left its outcome open. Send then returns a Receipt if it went,
	// sends it if it did not, and returns ErrUnknownOutcome if nothing can tell.
	Checkpoint string

	resumed bool // a checkpoint is on disk, and must be replaced before anything leaves
}

// Receipt is the modem's word that the service centre took a message.
type Receipt struct {
	Reference    uint8 // TP-MR, which status reports quote
	HasReference bool  // false if the modem gave none
	Repeated     bool  // it may have gone more than once
	SIM          string
}

// Errors of [Modem.Send], to be tested with [errors.Is].
var (
	// ErrNotSent means that certainly nothing left the modem.
	ErrNotSent = atcmd.ErrNotSent
	// ErrUnknownOutcome means that the modem had the whole message, and then
	// time ran out, the context ended or the port failed.
	ErrUnknownOutcome = atcmd.ErrUnknownOutcome
	// ErrUnsettled means that the outcome is not known yet, but that the modem
	// can tell later: send the part again with its [Outgoing.Checkpoint].
	ErrUnsettled = errors.New("the modem cannot say yet whether the message was sent")
)

// RefusedError means that the modem or the network would not take a message.
type RefusedError struct {
	Code      string // such as "cms_38" or "cme_30"; "modem_error" if there was no number
	Reason    string
	Temporary bool // the same message may be taken later
}

func (e *RefusedError) Error() string { return fmt.Sprintf("refused: %s (%s)", e.Reason, e.Code) }

// Send submits a message and waits for the network's answer. An error wraps
// [ErrNotSent], [ErrUnknownOutcome] or, only with a checkpoint, [ErrUnsettled],
// or is a [*RefusedError]. While the modem is not up, it fails at once. It does
// not wait for [Status.CanSend].
func (m *Modem) Send(ctx context.Context, out Outgoing) (Receipt, error) {
	if out.Submit == nil {
		return Receipt{}, fmt.Errorf("%w: there is no Submit to send", ErrNotSent)
	}
	if _, err := out.Submit.MarshalBinary(); err != nil {
		return Receipt{}, &RefusedError{Code: "invalid_message", Reason: err.Error()}
	}
	out.resumed = out.Checkpoint != ""
	receipt, err := m.sendInTurn(ctx, out)
	if errors.Is(err, ErrNotSent) && errors.Is(err, errSettingsLost) {
		// The modem is set up again before the next turn.
		out.Checkpoint = ""
		return m.sendInTurn(ctx, out)
	}
	return receipt, err
}

func (m *Modem) sendInTurn(ctx context.Context, out Outgoing) (receipt Receipt, result error) {
	err := m.inTurn(ctx, &m.health.up, func(ctx context.Context, s *session) error {
		var cause error
		if receipt, cause = s.send(ctx, out); cause != nil {
			result, cause = s.judge(ctx, cause)
		}
		s.noteSend(result)
		return cause
	})
	if err != nil {
		return Receipt{}, out.notTried(err)
	}
	return receipt, result
}

// notTried is the error of a Send that did not reach the modem, which leaves an
// earlier attempt as open as it was.
func (out Outgoing) notTried(cause error) error {
	switch _, ok := parseCheckpoint(out.Checkpoint); {
	case ok:
		return outcomeError{ErrUnsettled, cause}
	case out.Checkpoint != "":
		return outcomeError{ErrUnknownOutcome, cause}
	}
	return outcomeError{ErrNotSent, cause}
}

// send tries a second time only where the first certainly sent nothing and its
// cause has been put right.
func (s *session) send(ctx context.Context, out Outgoing) (Receipt, error) {
	if err := s.readyToSend(ctx); err != nil {
		return Receipt{}, out.notTried(err)
	}
	if out.Ready != nil && (s.mode.name() != ModePDU || s.config.SendStored || out.resumed) {
		if err := out.Ready(ctx); err != nil {
			return Receipt{}, out.notTried(err)
		}
	}
	if s.resuming = out.Checkpoint; out.Checkpoint != "" {
		switch earlier, went, err := s.settle(ctx, out.Checkpoint); {
		case err != nil:
			return Receipt{}, err
		case went:
			return Receipt{Reference: earlier.Reference, HasReference: earlier.HasReference, SIM: s.sim}, nil
		}
	}
	smsc := s.centre.forPDU()
	receipt, err := s.transmit(ctx, smsc, out)
	switch {
	case errors.Is(err, ErrUnsettled):
	case smscUnknown.in(err) && smsc != s.centre.inUse():
		s.centre.forgotten = true
		receipt, err = s.transmit(ctx, s.centre.forPDU(), out)
	case errors.Is(err, ErrNotSent) && errors.Is(err, atcmd.ErrTimeout) && s.rested:
		if err = s.regain(ctx); err == nil {
			s.doubt()
			err = s.readyToSend(ctx)
		}
		if err != nil {
			return Receipt{}, fmt.Errorf("%w: %w", ErrNotSent, err)
		}
		receipt, err = s.transmit(ctx, smsc, out)
	}
	if err == nil && !receipt.fromSlot { // +CMSS is the same in either format
		err = s.confirmFormat(ctx)
	}
	if err != nil {
		return Receipt{}, err
	}
	return Receipt{Reference: receipt.Reference, HasReference: receipt.HasReference, Repeated: receipt.repeated, SIM: s.sim}, nil
}

// confirmFormat distrusts a success that came with signs of a restart.
func (s *session) confirmFormat(ctx context.Context) error {
	if s.drainEvents() != nil || s.setUpAt.IsZero() {
		return nil
	}
	if err := s.check(ctx); errors.Is(err, atcmd.ErrTextMode) {
		return fmt.Errorf("%w: %w", ErrUnknownOutcome, err)
	}
	return nil
}

// readyToSend settles any doubt first: a modem that has fallen back to text mode
// could take the PDU's length for a number, and the PDU for its text.
func (s *session) readyToSend(ctx context.Context) error {
	if err := s.drainEvents(); err != nil {
		return err
	}
	if !s.up {
		return s.health.whyDown()
	}
	if err := s.answerDeliveries(); err != nil {
		if !isAnswer(err) {
			return err
		}
		s.doubt()
	}
	if err := s.wake(ctx); err != nil {
		return err
	}
	if s.setUpAt.IsZero() && !s.checkAt.IsZero() {
		if err := s.check(ctx); err != nil {
			return err
		}
	}
	if !s.setUpAt.IsZero() {
		return errSettingsLost
	}
	return nil
}

// submit goes on taking events while the network thinks, which can be minutes.
// A report is held back until the sender has the reference that it may quote.
func (s *session) submit(ctx context.Context, send func(context.Context) (submitted, error)) (receipt submitted, err error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	events := s.mode.events()
	done := make(chan struct{})
	go func() {
		defer close(done)
		receipt, err = send(ctx)
	}()
	var giveUp <-chan time.Time
	for {
		woken := s.listen(events)
		select {
		case <-done:
			woken()
			if err != nil && giveUp != nil {
				err = fmt.Errorf("%w: %w", errRestarted, err)
			}
			return receipt, err
		case <-giveUp:
			cancel()
			<-done
			if err != nil {
				err = fmt.Errorf("%w: %w", errRestarted, err)
			}
			return receipt, err
		case event, ok := <-events:
			if !ok {
				events = nil
				continue
			}
			woken()
			s.notice(event)
			s.answerDuringSend()
			if _, boot := event.(atcmd.Boot); boot && giveUp == nil {
				giveUp = time.After(bannerGrace)
			}
		}
	}
}

// judge turns a failure into the sender's error, and what the session should know of.
func (s *session) judge(ctx context.Context, err error) (result, cause error) {
	if refusal, ok := errors.AsType[*RefusedError](err); ok {
		return refusal, nil
	}
	handedOver := !errors.Is(err, ErrNotSent)
	switch {
	case !atcmd.IsRefusal(err) || errors.Is(err, errSettingsLost) || errors.Is(err, ErrUnsettled):
		return err, err
	case handedOver && networkTimeout.in(err):
		// It may be only the service centre's answer that was lost.
		return fmt.Errorf("%w: %w", ErrUnknownOutcome, err), nil
	}
	// The message is not to blame if the modem was in no state to send it.
	if cause = s.check(ctx); cause != nil {
		return fmt.Errorf("%w: %w", ErrNotSent, cause), cause
	}
	return refusalOf(err), nil
}

func refusalOf(err error) *RefusedError {
	refusal := &RefusedError{Code: "modem_error", Reason: "the modem gave no reason", Temporary: true}
	family, code := "", atcmd.NoCode
	if e, ok := errors.AsType[*atcmd.CMSError](err); ok {
		family, code, refusal.Reason, refusal.Temporary = "cms", e.Code, terminal.Printable(e.Meaning()), e.Temporary()
	} else if e, ok := errors.AsType[*atcmd.CMEError](err); ok {
		family, code, refusal.Reason, refusal.Temporary = "cme", e.Code, terminal.Printable(e.Meaning()), e.Temporary()
	}
	if code != atcmd.NoCode {
		refusal.Code = fmt.Sprintf("%s_%d", family, code)
	}
	return refusal
}
