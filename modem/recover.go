package modem

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/cellpost/cellpost/atcmd"
	"github.com/cellpost/cellpost/internal/terminal"
)

// recoverFrom deals with an error, or returns it if only a new port will do.
func (s *session) recoverFrom(ctx context.Context, err error) error {
	switch {
	case err == nil || ctx.Err() != nil:
		return nil
	case errors.Is(err, errDeaf), errors.Is(err, errUnwell), errors.Is(err, errResetAsked):
		return err
	case s.conn.Err() != nil || errors.Is(err, atcmd.ErrClosed):
		return s.portFailure()
	case errors.Is(err, errSettingsLost), errors.Is(err, atcmd.ErrTextMode):
		s.setUpAgain(err.Error())
		return nil
	}
	s.config.Logger.Debug("a command failed", "error", err)
	s.doubt()
	if errors.Is(err, atcmd.ErrBadReply) {
		s.checkAt = time.Now().Add(time.Second) // it may be the check that failed
	}
	if errors.Is(err, atcmd.ErrTimeout) {
		return s.regain(ctx)
	}
	return nil
}

// regain follows a time-out. One lost command is no reason to start again.
func (s *session) regain(ctx context.Context) error {
	if err := s.mode.resync(ctx); err != nil {
		return explainSilence(err)
	}
	s.dozes = s.dozes || s.rested
	return nil
}

// doubt has the settings checked and the slots read afresh before they are relied on.
func (s *session) doubt() {
	s.checkAt = time.Now()
	s.inbox.forgetListing()
}

func (s *session) setUpAgain(why string) {
	s.inbox.forgetListing()
	if s.up && !s.setUpAt.IsZero() {
		return
	}
	s.config.Logger.Info("setting the modem up again", "because", terminal.Printable(why))
	s.setUpAt = earliest(s.setUpAt, time.Now().Add(s.setUpRate.Reserve().Delay()))
}

var errDeaf = errors.New("the modem does not answer; check its power, the wiring, the port and the baud rate")

func explainSilence(err error) error {
	if errors.Is(err, atcmd.ErrTimeout) {
		return fmt.Errorf("%w (%w)", errDeaf, err)
	}
	return err
}

func (s *session) portFailure() error {
	err := s.conn.Err()
	if err == nil {
		err = atcmd.ErrClosed
	}
	return fmt.Errorf("lost the modem's port; check that it is plugged in and powered: %w", err)
}
