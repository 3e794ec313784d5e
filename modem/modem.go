package modem

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"github.com/cellpost/cellpost/internal/backoff"
	"github.com/cellpost/cellpost/internal/wake"
)

// shutdownGrace is how long a received message in hand may outlast Run's context.
const shutdownGrace = 5 * time.Second

// Incoming is one PDU from the modem: a message, a status report, or anything
// else that a store held.
type Incoming struct {
	PDU []byte // with its SMSC prefix; it may not decode
	SIM string // the ICCID, else the IMSI, else ""
}

// Receiver takes what the modem receives, one call at a time. The modem waits
// meanwhile, so Receive must not call [Modem.Send] or [Modem.Command].
type Receiver interface {
	// Receive returns nil once the PDU is on disk, and only then is its slot
	// freed. After an error the PDU is offered again, with back-off.
	Receive(ctx context.Context, in Incoming) error
}

// Modem is one modem over time. Its methods are safe for concurrent use.
type Modem struct {
	config   Config
	receiver Receiver
	health   *health
	requests chan request
	resets   chan resetRequest
	running  atomic.Bool

	// These belong to Run's goroutine, and outlive each opening of the port.
	inbox      *inbox
	pins       pinGuard
	centre     serviceCentre
	outbox     *outbox
	broadcasts *broadcasts
	ussd       *ussdLine

	family     string // the profile that identification last picked
	finder     finder
	switches   switches
	ladder     ladder
	resetAsked resetRequest // taken by a session, which then ends
	symptoms   symptoms
	selfCheck  *selfCheck
	barredInit map[string]error // refused commands with a password, which a repeat could lock out
}

// request is a caller's turn with the modem.
type request struct {
	// do runs on Run's goroutine. It returns what the session should know of.
	do   func(context.Context, *session) error
	ctx  context.Context
	done chan struct{}
}

// New returns a Modem that does nothing until [Modem.Run]. From now until
// Run returns, a Modem with [AutoPort] keeps off the device that c names.
func New(c Config, r Receiver) *Modem {
	c = c.withDefaults()
	h := newHealth(c.Logger, c.OnStatus)
	check := newSelfCheck(r)
	pinPort := c.Port
	if c.searches() {
		pinPort = c.Name
	}
	m := &Modem{
		config:     c,
		receiver:   r,
		health:     h,
		requests:   make(chan request),
		resets:     make(chan resetRequest),
		inbox:      newInbox(check, h),
		pins:       pinGuard{pin: c.PIN, port: pinPort, memory: c.Memory},
		outbox:     newOutbox(c.Memory, r),
		broadcasts: newBroadcasts(c.Channels, r, h),
		ussd:       newUSSDLine(),
		centre:     serviceCentre{override: c.SMSC, memory: c.Memory, log: c.Logger},
		ladder:     ladder{rest: backoff.New(firstRest, longestRest)},
		selfCheck:  check,
		barredInit: map[string]error{},
	}
	m.finder = finder{config: &m.config, claim: &claim{config: &m.config}, loyalty: loyalty}
	m.finder.claim.enter()
	return m
}

// Run keeps the modem in service until ctx ends, and then returns nil. Trouble
// with the modem never ends it: that shows in [Modem.Status].
//
// A received message in hand is finished first. A send in progress is cut short
// as if its own context had ended, so let it return before ending ctx.
func (m *Modem) Run(ctx context.Context) error {
	if !m.running.CompareAndSwap(false, true) {
		return errors.New("the modem is already running")
	}
	defer m.running.Store(false)
	finishing, cancel := outlast(ctx, shutdownGrace)
	defer cancel()

	m.finder.claim.enter()
	defer m.finder.claim.leave()
	m.family = m.config.recall(ctx, topicProfile)
	var checking sync.WaitGroup
	if m.config.SelfCheck > 0 {
		checking.Go(func() { m.checkSelf(ctx) })
	}

	retry := backoff.New(250*time.Millisecond, 15*time.Second)
	for {
		if m.attend(ctx, finishing) {
			retry.Reset()
		}
		if ctx.Err() != nil {
			break
		}
		m.inbox.offerPushed(finishing)
		if wake.After(ctx, retry.Next()) != nil {
			break
		}
	}
	checking.Wait()
	if err := m.switches.close(); err != nil {
		m.config.Logger.Debug("closing the pins failed", "error", err)
	}
	m.inbox.close(finishing)
	m.health.stop()
	return nil
}

// attend serves one opening of the port, and then says why it ended and takes a
// step against that. It reports whether the next opening should come soon.
func (m *Modem) attend(ctx, finishing context.Context) (soon bool) {
	if err := m.config.check(); err != nil {
		m.health.down(err)
		return false
	}
	warning := ""
	if err := m.switches.open(&m.config); err != nil {
		warning = err.Error()
	}
	m.health.warn(concernPins, warning)

	l, err := m.finder.connect(ctx, (*line).greet)
	defer m.finder.hangUp(l)
	m.ladder.notePort(l != nil, m.profile().power.boot)
	m.health.update(func(st *Status) {
		st.Port, st.Baud, st.Profile = "", 0, m.profile().name
		if l != nil {
			st.Port, st.Baud = l.name, l.baud
		}
	})
	wasUp := false
	if err == nil {
		m.ladder.mayBeOn = true
		s := newSession(finishing, m, l.conn)
		s.line, s.port = l, l.controls
		defer s.close()
		err = l.explain(s.runWatched(ctx))
		wasUp = s.wasUp
		if ctx.Err() == nil {
			m.health.down(err)
		}
		s.retire()
	}
	if ctx.Err() != nil {
		return false
	}
	m.health.down(err)
	before := m.ladder.taken
	m.heal(ctx, l, wasUp, err)
	return wasUp || m.ladder.taken != before
}

// runWatched is run with an eye on RI.
func (s *session) runWatched(ctx context.Context) error {
	watching, stop := context.WithCancel(ctx)
	var watcher sync.WaitGroup
	defer watcher.Wait()
	defer stop()
	watcher.Go(func() { s.watchRI(watching, s.line) })
	return s.run(ctx)
}

// Status returns the latest that is known of the modem, without asking it.
func (m *Modem) Status() Status { return m.health.snapshot() }

// inTurn has Run's goroutine call do, unless ctx ends or the gate closes first.
func (m *Modem) inTurn(ctx context.Context, g *gate, do func(context.Context, *session) error) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	r := request{ctx: ctx, do: do, done: make(chan struct{})}
	select {
	case m.requests <- r:
		<-r.done
		return nil
	case <-g.closed():
		return m.health.whyDown()
	case <-ctx.Done():
		return ctx.Err()
	}
}

// outlast returns a context that ends a while after ctx does.
func outlast(ctx context.Context, by time.Duration) (context.Context, context.CancelFunc) {
	longer, cancel := context.WithCancel(context.WithoutCancel(ctx))
	stop := context.AfterFunc(ctx, func() {
		select {
		case <-time.After(by):
			cancel()
		case <-longer.Done():
		}
	})
	return longer, func() { stop(); cancel() }
}
