package modem

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/cellpost/cellpost/atcmd"
	"github.com/cellpost/cellpost/board"
	"github.com/cellpost/cellpost/internal/backoff"
	"github.com/cellpost/cellpost/internal/wake"
)

// The limits of healing.
const (
	lapsesForgiven = 3 // silences that end by themselves, with no good spell between them
	resetsPerHour  = 6
	firstRest      = 5 * time.Minute // between climbs of the whole ladder, doubling
	longestRest    = 2 * time.Hour
	wellEnough     = 10 * time.Minute // to start from the bottom again

	absenceAtStart = 10 * time.Second // of the port, before the modem is taken to be off
	absenceLater   = 2 * time.Minute  // a modem that restarts by itself is back sooner
)

// patient is a modem in trouble.
type patient struct {
	line    *line // nil if its port is absent
	answers bool
}

// step is a rung of the ladder. The port is opened afresh after each.
type step struct {
	name    string // for Status.Healing
	gentle  bool   // it does not count as a reset
	applies func(*Modem, patient) bool
	take    func(*Modem, context.Context, patient) error
}

const (
	stepResync  = "resynchronise"
	stepDropDTR = "drop DTR"
)

var steps = []step{
	{
		name: stepResync, gentle: true, take: func(*Modem, context.Context, patient) error { return nil }, // the next greeting does it
		applies: func(_ *Modem, p patient) bool { return p.line != nil && !p.answers },
	},
	{name: "initialise again", gentle: true, take: (*Modem).reinitialise, applies: hasPort},
	{name: "reset by AT", take: (*Modem).resetByAT, applies: hasPort},
	{
		name: stepDropDTR, take: func(_ *Modem, ctx context.Context, p patient) error { return p.line.dropDTR(ctx) },
		applies: func(_ *Modem, p patient) bool { return p.line.state().Wired.Has(board.DTR) },
	},
	{name: "pulse the reset pin", take: (*Modem).resetByPin, applies: func(m *Modem, _ patient) bool { return m.switches.reset != nil }},
	{name: "cycle power by key", take: (*Modem).cycleByKey, applies: func(m *Modem, _ patient) bool { return m.switches.key != nil }},
	{name: "cycle power by supply", take: (*Modem).cycleBySupply, applies: func(m *Modem, _ patient) bool { return m.switches.supply != nil }},
}

func hasPort(_ *Modem, p patient) bool { return p.line != nil }

// switchingOn is no rung: a modem that is off needs none of those below the key.
var switchingOn = step{name: "switch on", take: func(m *Modem, ctx context.Context, p patient) error {
	m.finder.hangUp(p.line)
	_, err := m.switchOn(ctx)
	return err
}}

// ladder is how far healing has gone, and how soon it may go on.
type ladder struct {
	rung   int         // the next to try
	resets []time.Time // the latest, oldest first
	rest   *backoff.Backoff
	lapses int
	taken  int // steps so far

	startsUntil time.Time // until then, silence may only mean that it is starting
	restsUntil  time.Time
	wellSince   time.Time
	absentSince time.Time

	opened  bool // the port has been there
	mayBeOn bool // the modem has answered, or has been switched on
}

// hasReset reports whether the hourly limit leaves room for another.
func (l *ladder) hasReset() bool {
	return len(l.resets) < resetsPerHour || time.Since(l.resets[0]) >= time.Hour
}

// observe is told whether the modem is well now, as it was at the last call until now.
func (l *ladder) observe(well bool) {
	if !l.wellSince.IsZero() && time.Since(l.wellSince) >= wellEnough {
		l.rung, l.lapses, l.restsUntil = 0, 0, time.Time{}
		l.rest.Reset()
	}
	switch {
	case !well:
		l.wellSince = time.Time{}
	case l.wellSince.IsZero():
		l.wellSince = time.Now()
	}
}

// notePort clears the record of a modem that has been away, unless a reset of
// ours sent it away, and gives it time to start.
func (l *ladder) notePort(present bool, boot time.Duration) {
	switch {
	case !present && l.absentSince.IsZero():
		l.absentSince = time.Now()
	case present && !l.absentSince.IsZero():
		if l.absentSince.After(l.startsUntil) {
			l.rung = 0
		}
		l.absentSince, l.startsUntil = time.Time{}, time.Now().Add(boot)
	}
	l.opened = l.opened || present
}

// nextRung returns the step that is due, if the wiring has one and the limits allow it.
func (m *Modem) nextRung(p patient) (rung int, ok bool) {
	l := &m.ladder
	if time.Now().Before(l.restsUntil) || !p.answers && time.Now().Before(l.startsUntil) {
		return 0, false
	}
	for i := range steps {
		rung = (l.rung + i) % len(steps)
		if s := steps[rung]; s.applies(m, p) {
			return rung, s.gentle || l.hasReset()
		}
	}
	return 0, false
}

// heal takes at most one step against the cause of a session's end. It runs
// between sessions, and so never during a send.
func (m *Modem) heal(ctx context.Context, l *line, wasUp bool, cause error) {
	m.ladder.observe(false)
	silent := errors.Is(cause, errDeaf) || errors.Is(cause, atcmd.ErrTimeout)
	switch {
	case ctx.Err() != nil || errors.Is(cause, errOusted):
	case m.resetIfAsked(ctx, patient{line: l, answers: errors.Is(cause, errResetAsked) || errors.Is(cause, errUnwell)}):
	case errors.Is(cause, errUnwell):
		m.climb(ctx, patient{line: l, answers: true})
	case silent && wasUp && m.ladder.lapses < lapsesForgiven:
		m.ladder.lapses++
		m.showStep(stepResync) // nothing stronger until a fresh greeting has failed too
	case silent:
		m.revive(ctx, patient{line: l})
	case l == nil && m.overdue(cause):
		m.revive(ctx, patient{})
	}
}

// overdue reports whether a port has been absent for so long that its modem may be off or hung.
func (m *Modem) overdue(cause error) bool {
	if errors.Is(cause, board.ErrPermission) || errors.Is(cause, board.ErrBusy) || errors.Is(cause, board.ErrNotSerial) {
		return false
	}
	if m.ladder.opened {
		return time.Since(m.ladder.absentSince) >= absenceLater
	}
	return time.Since(m.ladder.absentSince) >= absenceAtStart
}

func (m *Modem) revive(ctx context.Context, p patient) {
	l := &m.ladder
	off := m.switches.shows(false) || !l.mayBeOn && !m.switches.shows(true)
	switch {
	case off && m.switches.key != nil && l.hasReset() && !time.Now().Before(l.startsUntil) && !m.triedKey():
		l.mayBeOn = true
		m.take(ctx, switchingOn, p)
	case l.opened || m.switches.shows(false):
		m.climb(ctx, p)
	default:
		// The port's name may be wrong, which no reset puts right. But the press
		// may have stopped a modem that was starting, so it is repeated.
		if !time.Now().Before(l.restsUntil) {
			l.mayBeOn, l.restsUntil = false, time.Now().Add(l.rest.Next())
			m.showStep("")
		}
	}
}

// triedKey keeps a key that does nothing from using up the resets of the other steps.
func (m *Modem) triedKey() bool { return m.health.snapshot().Healing == switchingOn.name }

func (m *Modem) climb(ctx context.Context, p patient) {
	rung, ok := m.nextRung(p)
	if !ok {
		return
	}
	l := &m.ladder
	l.rung = rung + 1
	top := !slices.ContainsFunc(steps[l.rung:], func(s step) bool { return s.applies(m, p) })
	m.take(ctx, steps[rung], p)
	if top {
		l.rung, l.restsUntil = 0, time.Now().Add(l.rest.Next())
	}
}

func (m *Modem) take(ctx context.Context, s step, p patient) {
	m.showStep(s.name)
	m.symptoms.startOver()
	l, began := &m.ladder, time.Now()
	l.taken++
	warning := ""
	if err := s.take(m, ctx, p); err != nil && ctx.Err() == nil {
		warning = fmt.Sprintf("the healing step %q failed: %v", s.name, err)
	}
	if s.gentle {
		return
	}
	m.health.warn(concernHealing, warning)
	l.resets = append(l.resets[max(0, len(l.resets)-resetsPerHour+1):], began)
	l.startsUntil = time.Now().Add(m.profile().power.boot)
}

func (m *Modem) showStep(name string) {
	if name != "" && m.health.snapshot().Healing != name {
		m.config.Logger.Warn("healing the modem", "step", name)
	}
	m.health.update(func(st *Status) { st.Healing = name })
}

// reinitialise leaves the work to the next set-up, which a silent modem would never get.
func (*Modem) reinitialise(ctx context.Context, p patient) error {
	if !p.answers {
		p.line.shout(ctx, "ATZ") // V.25ter 6.1.1
	}
	return nil
}

func (m *Modem) resetByAT(ctx context.Context, p patient) error {
	commands := m.profile().reset
	if !p.answers {
		p.line.shout(ctx, commands...)
	} else if !p.line.tell(ctx, commands...) {
		return errors.New("the modem refused it; set the profile that suits the modem")
	}
	// A port that is held open comes back under another name.
	m.finder.hangUp(p.line)
	_ = wake.After(ctx, restTime) // a modem goes on answering for a moment
	return nil
}

func (m *Modem) resetByPin(ctx context.Context, p patient) error {
	m.finder.hangUp(p.line)
	return pulse(ctx, m.switches.reset, resetPulse)
}
