package modem

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/cellpost/cellpost/atcmd"
	"github.com/cellpost/cellpost/internal/terminal"
)

// setUp brings the modem into service. If the modem answers but will not do,
// the port stays open, for another try and for the operator's commands.
func (s *session) setUp(ctx context.Context) error {
	err := s.configure(ctx)
	if ctx.Err() != nil || errors.Is(err, errDeaf) || errors.Is(err, errUnwell) || errors.Is(err, atcmd.ErrClosed) {
		return err
	}
	if err != nil {
		s.up = false
		s.health.down(err)
		s.setUpAt = time.Now().Add(s.setUpPause.Next())
		if unwell := s.examineSetUp(err); unwell != nil {
			return unwell
		}
		if errors.Is(err, atcmd.ErrTimeout) {
			return err
		}
		return nil
	}
	s.initCommands.waiting, s.symptoms.simSince = false, time.Time{}
	s.up, s.wasUp = true, true
	s.setUpPause.Reset()
	s.checkAt, s.pollAt = time.Time{}, time.Now().Add(s.config.Poll)
	s.inbox.sweepWanted = true
	s.publishNetwork()
	return nil
}

func (s *session) configure(ctx context.Context) error {
	if err := s.wake(ctx); err != nil {
		return err
	}
	s.stopMode(ctx)
	conn := s.conn
	for _, step := range []func(context.Context, *atcmd.Conn) error{
		s.quieten, s.setDialect, s.identify, s.initEarly, s.prepareSIM, s.initLate, s.learnNumber, s.watchNetwork, s.survey,
	} {
		if err := step(ctx, conn); err != nil {
			return err
		}
	}
	return s.startMode(ctx)
}

// quieten turns echo off. Signs of a restart up to here are answered by what follows.
func (s *session) quieten(ctx context.Context, conn *atcmd.Conn) error {
	if err := s.optional(ctx, conn.SetEcho(ctx, false)); err != nil {
		return err
	}
	err := s.drainEvents()
	s.setUpAt = time.Time{}
	return err
}

// optional lets a command fail, as long as the modem is still there.
func (s *session) optional(ctx context.Context, err error) error {
	switch {
	case isAnswer(err) || isBusy(err):
		return nil
	case errors.Is(err, atcmd.ErrTimeout):
		return explainSilence(s.conn.Resync(ctx))
	}
	return err
}

// setDialect asks for numbered errors, and for strings that are not in hex.
func (s *session) setDialect(ctx context.Context, conn *atcmd.Conn) error {
	if err := s.optional(ctx, conn.EnableErrorCodes(ctx)); err != nil {
		return err
	}
	err := conn.SetCharset(ctx, atcmd.IRA)
	if atcmd.IsRefusal(err) {
		err = conn.SetCharset(ctx, atcmd.GSM)
	}
	if err := s.optional(ctx, err); err != nil {
		return err
	}
	// Reading it back tells the Conn how to take strings, whatever came of that.
	_, err = conn.Charset(ctx)
	return s.optional(ctx, err)
}

// identify asks afresh each time, since another modem may be on the port.
func (s *session) identify(ctx context.Context, conn *atcmd.Conn) error {
	var answers [4]string
	for i, ask := range []func(context.Context) (string, error){conn.Manufacturer, conn.Model, conn.Firmware, conn.IMEI} {
		answer, err := ask(ctx)
		if err := s.optional(ctx, err); err != nil {
			return err
		}
		answers[i] = terminal.Printable(answer)
	}
	maker, model, firmware, imei := answers[0], answers[1], answers[2], answers[3]
	if maker != "" || model != "" {
		if s.family = profileFor(maker, model).name; s.family == genericProfile.name {
			s.family = ""
		}
		s.config.remember(ctx, topicProfile, s.family) // for a start at which it is too dead to ask
	}
	if imei != "" && s.finder.claim.take(imei) && s.config.searches() {
		s.config.remember(ctx, topicIMEI, imei)
	}
	p := s.profile()
	s.health.update(func(st *Status) {
		st.Manufacturer, st.Model, st.Firmware, st.IMEI, st.Profile = maker, model, firmware, imei, p.name
	})
	warning := ""
	if s.config.SendTimeout < p.sendTimeout {
		warning = fmt.Sprintf("a send can take this modem %v, and one that is given up sooner may go twice; raise send_timeout", p.sendTimeout)
	}
	s.health.warn(concernTimeout, warning)
	return nil
}
