package modem

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/cellpost/cellpost/atcmd"
	"github.com/cellpost/cellpost/blockmode"
)

// blockMode is GSM 07.05 clause 2. Between start and stop it is a run of stays in
// block mode, with trips to AT mode between them.
type blockMode struct {
	session *session
	conn    *atcmd.Conn
	at      *atMode // holds the settings for the trips
	relay   blockRelay
	slots   blockSlots

	declined bool      // nothing is transferred until the next start
	full     bool      // the modem would not transfer, for want of memory
	noisy    bool      // the line has damaged a frame
	heardAt  time.Time // when a command last had its response

	mu   sync.Mutex
	stay *blockStay // nil while the modem is in AT mode
}

func newBlockMode(s *session) mode {
	return &blockMode{
		session: s,
		conn:    s.conn,
		at:      newATMode(s, pduDialect{s.conn}),
		relay:   blockRelay{out: make(chan atcmd.Event, maxRelayed)},
	}
}

func (b *blockMode) name() Mode { return ModeBlock }

func (b *blockMode) start(ctx context.Context) error {
	b.declined = false
	if err := b.prepareTrips(ctx); err != nil {
		return err
	}
	return b.enter(ctx)
}

// prepareTrips has the modem store what arrives while it is in AT mode. One that
// offers block mode alone refuses all of this, and stores anyway.
func (b *blockMode) prepareTrips(ctx context.Context) error {
	at, s := b.at, b.session
	steps := []func(context.Context) error{
		at.dialect.start,
		func(ctx context.Context) error { return b.conn.SetService(ctx, atcmd.Phase2) },
		at.storage.negotiate,
		func(ctx context.Context) error {
			return at.indications.negotiate(ctx, s.profile().cnmi, at.storage.keepsReports)
		},
	}
	if len(s.config.Channels) > 0 {
		steps = append(steps, at.indications.addBroadcasts)
	}
	for _, step := range steps {
		if err := step(ctx); !isAnswer(err) {
			return err
		}
	}
	if at.indications.storing.Mode == 0 {
		s.health.warn(concernIndications, "") // block mode has its own
		s.health.warn(concernNoBroadcast, "")
	}
	return nil
}

func (b *blockMode) stop(ctx context.Context) { b.leave(ctx) }

var errNotInBlockMode = fmt.Errorf("%w: it is not in block mode", errSettingsLost)

func (b *blockMode) check(ctx context.Context) error {
	if b.stay == nil {
		return errNotInBlockMode
	}
	if err := b.stay.Err(); err != nil {
		return b.explain(err)
	}
	// The modem repeats a message until it is acknowledged or the stay ends, so
	// one that was saved late can still be.
	if d := &b.session.direct; len(d.unsaved) == 0 && !d.declined {
		if err := b.acknowledge(ctx); err != nil {
			return err
		}
	}
	if b.full {
		return b.explain(b.divert(ctx))
	}
	return b.ping(ctx)
}

// ping finds out a modem that has restarted into AT mode without a word.
func (b *blockMode) ping(ctx context.Context) error {
	if time.Since(b.heardAt) < vouchLife {
		return nil
	}
	return b.explain(b.stay.Ping(ctx))
}

func (b *blockMode) resync(ctx context.Context) error {
	if b.stay != nil {
		if err := b.explain(b.stay.Ping(ctx)); err == nil || ctx.Err() != nil {
			return err
		}
		b.leave(ctx)
	}
	return b.conn.Resync(ctx)
}

func (b *blockMode) withAT(ctx context.Context, f func(*atcmd.Conn) error) error {
	if b.stay == nil {
		return f(b.conn)
	}
	b.leave(ctx)
	err := f(b.conn)
	// The way back does not depend on a caller who has given up.
	back := b.session.finishing
	lost := b.at.indications.check(back)
	if lost == nil {
		lost = b.reenter(back)
	}
	if lost != nil {
		b.session.setUpAgain("block mode has to be entered again: " + lost.Error())
	}
	return err
}

// explain gives a block mode error the meaning that the session knows.
func (b *blockMode) explain(err error) error {
	refused, isRefusal := errors.AsType[*blockmode.RefusedError](err)
	switch {
	case errors.Is(err, blockmode.ErrEnded):
		return fmt.Errorf("%w: %w", errSettingsLost, err)
	case blockmode.IsMissing(err):
		b.heardAt = time.Now()
		return fmt.Errorf("%w: %w", atcmd.ErrEmpty, err)
	case isRefusal:
		return fmt.Errorf("%w: %w", err, &atcmd.CMSError{Code: cmsCode(refused)})
	case err == nil:
		b.heardAt = time.Now()
	}
	return err
}

// cmsCodes has the number in 3.2.5 for each cause in 2.5.2.7 that has one.
var cmsCodes = map[blockmode.Cause]int{
	blockmode.NoMemory:       322,
	blockmode.NoAirInterface: 331,
	blockmode.Busy:           314,
	blockmode.NotUnderstood:  304,
}

func cmsCode(e *blockmode.RefusedError) int {
	const firstTPCause, unknown = 128, 500
	failure, _ := e.Response.(blockmode.InsertSMSFailure)
	switch {
	case len(failure.FailureCause) > 0 && failure.FailureCause[0] >= firstTPCause:
		return int(failure.FailureCause[0])
	case e.Cause == blockmode.TransferFailed:
		return int(failure.RPCause % firstTPCause) // bit 8 is GSM 04.11's extension bit
	case cmsCodes[e.Cause] != 0:
		return cmsCodes[e.Cause]
	}
	return unknown
}
