package modem

import (
	"context"
	"fmt"
	"time"

	"golang.org/x/time/rate"

	"github.com/cellpost/cellpost/atcmd"
	"github.com/cellpost/cellpost/board"
	"github.com/cellpost/cellpost/internal/backoff"
)

// dozeAfter is a little less than the quiet spell after which a modem with a
// sleeping UART loses the next command.
const dozeAfter = 4 * time.Second

// idleAfter is the lull in which block mode is left for a survey.
const idleAfter = 2 * time.Second

// session is one opening of the port. It belongs to Run's goroutine.
type session struct {
	*Modem
	line      *line
	conn      *atcmd.Conn
	port      board.Controls // nil if the port has none
	mode      mode
	finishing context.Context // outlasts Run's context, for the message in hand

	openedAt time.Time
	modeOn   bool
	up       bool
	wasUp    bool
	sim      string
	network  network
	direct   direct
	call     call
	resuming string // the checkpoint of the send in hand

	// Work that is due at a time; zero if none is.
	setUpAt time.Time
	pollAt  time.Time
	checkAt time.Time

	initCommands initCommands

	setUpPause *backoff.Backoff
	setUpRate  *rate.Limiter // against a modem that forgets as fast as it is told

	vouchedAt time.Time // when a slot's content last proved which store is selected
	busyAt    time.Time // when a message or a request last came
	quietFrom time.Time // when the dialogue last paused
	rested    bool      // the work in hand began after a quiet spell
	dozes     bool      // the modem has lost a command after a quiet spell
}

func newSession(finishing context.Context, m *Modem, conn *atcmd.Conn) *session {
	s := &session{
		Modem:      m,
		conn:       conn,
		finishing:  finishing,
		setUpAt:    time.Now(),
		openedAt:   time.Now(),
		setUpPause: backoff.New(500*time.Millisecond, 5*time.Second),
		setUpRate:  rate.NewLimiter(rate.Every(5*time.Second), 5),
	}
	// Until the set-up, events come in the format that the modem was left in.
	first := ModePDU
	if m.config.Mode == ModeText || m.Status().Mode == ModeText {
		first = ModeText
	}
	s.mode = s.newMode(first)
	return s
}

// run serves the modem until ctx ends or the port has to be opened again.
func (s *session) run(ctx context.Context) error {
	s.health.answering.set(true)
	timer := time.NewTimer(0)
	defer timer.Stop()
	for ctx.Err() == nil {
		if err := s.recoverFrom(ctx, s.round(ctx, timer)); err != nil {
			return err
		}
	}
	return ctx.Err()
}

// round does what upkeep is due, one piece of receiving and one request, so
// that none of them starves another. With nothing to do, it waits.
func (s *session) round(ctx context.Context, timer *time.Timer) error {
	if err := s.drainEvents(); err != nil {
		return err
	}
	if err := s.answerDeliveries(); err != nil {
		return err
	}
	if !due(s.setUpAt) || !s.inbox.pushedAwaitSIM() {
		s.inbox.offerPushed(s.finishing)
	}
	s.broadcasts.offerWaiting(s.finishing)
	s.reviewDirect()
	switch {
	case due(s.setUpAt):
		return s.setUp(ctx)
	case !s.up || !s.setUpAt.IsZero():
		return s.wait(ctx, timer, earliest(s.setUpAt, s.inbox.pushedRetryAt, s.broadcasts.retryAt))
	}
	if err := s.endCall(ctx); err != nil {
		return err
	}
	if err := s.upkeep(ctx); err != nil {
		return err
	}
	if !s.inbox.hasWork() {
		return s.wait(ctx, timer, earliest(s.pollAt, s.checkAt, s.network.askAt, s.inbox.retryAt, s.inbox.pushedRetryAt,
			s.broadcasts.retryAt, s.direct.reviewAt, s.call.endAt))
	}
	if err := s.recoverFrom(ctx, s.receiveNext(ctx)); err != nil || ctx.Err() != nil {
		return err
	}
	select {
	case r := <-s.requests:
		return s.serve(ctx, r)
	default:
		return nil
	}
}

func (s *session) wait(ctx context.Context, timer *time.Timer, until time.Time) error {
	if s.direct.owed {
		return nil
	}
	if s.quietFrom.IsZero() {
		s.quietFrom = time.Now()
	}
	requests := s.requests
	if s.up && !s.setUpAt.IsZero() {
		requests = nil // they wait for the set-up, or for its failure
	}
	timer.Reset(time.Until(until))
	events := s.mode.events()
	woken := s.listen(events)
	select {
	case event, ok := <-events:
		if !ok {
			return s.portFailure()
		}
		woken()
		s.notice(event)
	case r := <-requests:
		woken()
		return s.serve(ctx, r)
	case s.resetAsked = <-s.resets:
		woken()
		return errResetAsked
	case <-timer.C:
		woken()
	case <-ctx.Done():
	}
	return nil
}

// serve ends a request when its caller's context ends, or Run's.
func (s *session) serve(ctx context.Context, r request) error {
	defer close(r.done)
	defer func() { s.busyAt = time.Now() }()
	either, cancel := context.WithCancel(r.ctx)
	defer cancel()
	defer context.AfterFunc(ctx, cancel)()
	return r.do(either, s)
}

// wake goes before any piece of dialogue. Only a modem that has been caught
// dozing pays for it.
func (s *session) wake(ctx context.Context) error {
	s.rested = !s.quietFrom.IsZero() && time.Since(s.quietFrom) >= dozeAfter
	s.quietFrom = time.Time{}
	if s.rested && s.dozes {
		return s.mode.resync(ctx)
	}
	return nil
}

// upkeep notices a modem that has restarted without a word, and keeps the Status fresh.
func (s *session) upkeep(ctx context.Context) error {
	poll := due(s.pollAt)
	if !poll && !due(s.checkAt) && !due(s.network.askAt) {
		return nil
	}
	if err := s.wake(ctx); err != nil {
		return err
	}
	if poll {
		defer func() { s.pollAt = time.Now().Add(s.config.Poll) }()
		s.inbox.sweepWanted = true
		s.health.expireSupplyWarning()
	}
	if poll || due(s.checkAt) {
		if err := s.check(ctx); err != nil {
			return err
		}
	}
	if !poll && !due(s.network.askAt) {
		return nil
	}
	if s.mode.name() == ModeBlock && (s.inbox.hasWork() || len(s.mode.events()) > 0 || time.Since(s.busyAt) < idleAfter) {
		s.network.askAt = time.Now().Add(idleAfter)
		return nil
	}
	return s.mode.withAT(ctx, func(conn *atcmd.Conn) error {
		if err := s.checkSIM(ctx, conn); err != nil {
			return err
		}
		return s.survey(ctx, conn)
	})
}

// check makes sure of the settings. A modem that refuses to show them, as it
// did before, has lost them.
func (s *session) check(ctx context.Context) error {
	s.checkAt = time.Time{}
	err := s.mode.check(ctx)
	if atcmd.IsRefusal(err) {
		return fmt.Errorf("%w: %w", errSettingsLost, err)
	}
	return err
}

func (s *session) stopMode(ctx context.Context) {
	if s.modeOn {
		s.mode.stop(ctx)
		s.modeOn = false
	}
	s.keepUnsaved()
}

// retire leaves the port open and in the AT dialogue, as healing needs it.
func (s *session) retire() {
	s.health.answering.set(false)
	if s.drainEvents() == nil {
		_ = s.answerDeliveries() // one that gets no answer comes again
	}
	s.stopMode(s.finishing)
}

// close follows retire. It lets go of the port at once, so that a USB modem
// returns under its old name.
func (s *session) close() {
	if err := s.conn.Close(); err != nil {
		s.config.Logger.Debug("closing the port failed", "error", err)
	}
	s.up = false
	_ = s.drainEvents() // for reports that are stored nowhere else; the error is our own Close
	s.inbox.forgetListing()
}
