package modem

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/cellpost/cellpost/atcmd"
	"github.com/cellpost/cellpost/internal/terminal"
)

// Values of Status.SIMState.
const (
	stateReady   = "ready"
	stateBusy    = "busy"
	stateMissing = "missing"
	stateFaulty  = "faulty"
	statePIN     = "pin required"
	statePUK     = "puk required"
)

var errSIMBusy = errors.New("the SIM is busy, as is usual for up to a minute after power-on")

// simState is "" for a modem that cannot say.
func (s *session) simState(ctx context.Context, conn *atcmd.Conn) (string, error) {
	state, err := conn.SIMState(ctx)
	switch {
	case state == atcmd.SIMReady:
		return stateReady, nil
	case state == atcmd.SIMNeedsPIN || simNeedsPIN.in(err):
		return statePIN, nil
	case state == atcmd.SIMNeedsPUK || simNeedsPUK.in(err):
		return statePUK, nil
	case state == "NOT READY" || isBusy(err):
		return stateBusy, nil
	case state == "NOT INSERTED" || simMissing.in(err):
		return stateMissing, nil
	case simFaulty.in(err):
		return stateFaulty, nil
	case isAnswer(err):
		return terminal.Printable(strings.ToLower(string(state))), nil
	}
	return "", err
}

// prepareSIM returns nil once the SIM can be used, and else what to do about it.
func (s *session) prepareSIM(ctx context.Context, conn *atcmd.Conn) error {
	state, err := s.simState(ctx, conn)
	if err != nil {
		return err
	}
	if state == statePIN {
		if state, err = s.unlock(ctx, conn); err != nil {
			return err
		}
	}
	s.health.update(func(st *Status) { st.SIMState = state })
	switch state {
	case stateReady, "":
	case stateBusy, statePIN: // a SIM may go on asking for a moment after it has taken its PIN
		return errSIMBusy
	case stateMissing:
		return errors.New("the modem finds no SIM; switch it off, and check that one is seated the right way round")
	case stateFaulty:
		return errors.New("the modem cannot read the SIM; clean its contacts, or try it in a phone")
	case statePUK:
		return errors.New("the SIM is blocked; put it in a phone and enter the PUK from your carrier")
	default:
		return fmt.Errorf("the SIM or the modem is locked (%s); ask whoever supplied it for the code", state)
	}
	if err := s.identifySIM(ctx, conn); err != nil {
		return err
	}
	if state == stateReady {
		s.confirmPIN()
	}
	return nil
}

// unlock enters the PIN if that is safe, and returns the SIM's state after it.
func (s *session) unlock(ctx context.Context, conn *atcmd.Conn) (string, error) {
	// The IMSI cannot be read yet.
	iccid, err := conn.ICCID(ctx)
	if err := s.optional(ctx, err); err != nil {
		return "", err
	}
	s.sim = iccid
	s.health.update(func(st *Status) { st.SIM, st.SIMState = terminal.Printable(iccid), statePIN })
	if err := s.pins.enter(ctx, conn, iccid); err != nil {
		return "", err
	}
	state, err := s.simState(ctx, conn)
	if state != statePIN && state != statePUK { // else the OK proves nothing yet
		s.confirmPIN()
	}
	return state, err
}

// confirmPIN notes that the PIN which was last entered, if any, has worked.
func (s *session) confirmPIN() {
	warning := ""
	if err := s.pins.confirm(s.finishing, s.sim); err != nil {
		warning = "cannot record that the PIN is right, so it will not be entered after a restart: " + err.Error()
	}
	s.health.warn(concernPIN, warning)
}

func (s *session) identifySIM(ctx context.Context, conn *atcmd.Conn) error {
	s.sim = ""
	for _, ask := range []func(context.Context) (string, error){conn.ICCID, conn.IMSI} {
		id, err := ask(ctx)
		if isBusy(err) {
			return errSIMBusy
		}
		if err := s.optional(ctx, err); err != nil {
			return err
		}
		if s.sim = terminal.Printable(id); s.sim != "" {
			break
		}
	}
	s.inbox.useSIM(s.sim)
	s.centre.useSIM(ctx, s.sim)
	s.health.update(func(st *Status) { st.SIM = s.sim })
	return nil
}

// checkSIM notices a SIM that has been taken out or has locked itself.
func (s *session) checkSIM(ctx context.Context, conn *atcmd.Conn) error {
	state, err := s.simState(ctx, conn)
	switch {
	case err != nil:
		return err
	case state == stateReady:
		s.confirmPIN()
	case state != "":
		return fmt.Errorf("%w: the SIM's state is %q", errSettingsLost, state)
	}
	return nil
}
