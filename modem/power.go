package modem

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/cellpost/cellpost/board"
	"github.com/cellpost/cellpost/internal/wake"
)

const (
	resetPulse = 300 * time.Millisecond
	restTime   = 5 * time.Second // without power, for the module to discharge
)

// switches are the open pins of a modem's Power; nil where there is none.
// They stay open while Run lasts, since a pin that is let go may float.
type switches struct {
	key, reset, supply board.Output
	status             board.Input
	idle               []board.Output
}

// open opens the pins that are not open yet.
func (w *switches) open(c *Config) (err error) {
	wiring := c.wiring()
	failed := func(pin board.Pin, job string, cause error) {
		if err == nil {
			err = fmt.Errorf("cannot use %s as the %s pin: %w", pin.Name, job, cause)
		}
	}
	output := func(into *board.Output, pin board.Pin, job string) {
		if *into != nil || pin.Name == "" {
			return
		}
		if out, cause := c.OpenOutput(pin); cause != nil {
			failed(pin, job, cause)
		} else {
			*into = out
		}
	}
	output(&w.supply, wiring.Supply, "supply")
	output(&w.key, wiring.Key, "power key")
	output(&w.reset, wiring.Reset, "reset")
	if w.idle == nil {
		w.idle = make([]board.Output, len(wiring.Idle))
	}
	for i, pin := range wiring.Idle {
		output(&w.idle[i], pin, "idle")
	}
	if w.status == nil && wiring.Status.Name != "" {
		if in, cause := c.OpenInput(wiring.Status); cause != nil {
			failed(wiring.Status, "status", cause)
		} else {
			w.status = in
		}
	}
	return err
}

func (w *switches) close() (err error) {
	pins := []io.Closer{w.key, w.reset, w.supply, w.status}
	for _, pin := range w.idle {
		pins = append(pins, pin)
	}
	for _, pin := range pins {
		if pin != nil {
			err = errors.Join(err, pin.Close())
		}
	}
	*w = switches{}
	return err
}

// shows reports whether there is a status pin, and it shows the modem so.
func (w *switches) shows(on bool) bool {
	if w.status == nil {
		return false
	}
	active, err := w.status.Active()
	return err == nil && active == on
}

// pulse always leaves the pin idle, even if ctx ends meanwhile.
func pulse(ctx context.Context, pin board.Output, d time.Duration) error {
	if ctx.Err() != nil {
		return ctx.Err()
	}
	err := pin.Set(true)
	if err == nil {
		_ = wake.After(ctx, d)
	}
	return errors.Join(err, pin.Set(false))
}

// within reports whether a condition came to hold in time.
func within(ctx context.Context, d time.Duration, holds func() bool) bool {
	for giveUp := time.Now().Add(d); !holds(); {
		if due(giveUp) || wake.After(ctx, time.Second) != nil {
			return false
		}
	}
	return true
}

// answers opens the port afresh, since a USB modem's comes and goes with its power.
func (m *Modem) answers(ctx context.Context) bool {
	l, err := m.finder.connect(ctx, (*line).hail)
	m.finder.hangUp(l)
	return err == nil
}

// isOn goes by the status pin, or failing that by whether the modem answers.
func (m *Modem) isOn(ctx context.Context) bool {
	return m.switches.shows(true) || m.answers(ctx)
}

func (m *Modem) comesOn(ctx context.Context, d time.Duration) bool {
	return within(ctx, d, func() bool { return m.isOn(ctx) })
}

// goesOff waits out a shutdown, which goes on after the modem's last answer.
func (m *Modem) goesOff(ctx context.Context) bool {
	d := m.profile().power.shutdown
	if m.switches.status != nil {
		return within(ctx, d, func() bool { return m.switches.shows(false) }) && wake.After(ctx, restTime) == nil
	}
	return wake.After(ctx, d) == nil && !m.answers(ctx)
}

// switchOn presses the key unless the modem is on, and waits for it to start.
func (m *Modem) switchOn(ctx context.Context) (on bool, err error) {
	if m.isOn(ctx) {
		return true, nil
	}
	times := m.profile().power
	if err := pulse(ctx, m.switches.key, times.on); err != nil {
		return false, err
	}
	return m.comesOn(ctx, times.boot), nil
}

// askOff ends the line, having asked a modem that answers to shut down, which is
// kinder to its flash than any pin. It reports whether the modem is off.
func (m *Modem) askOff(ctx context.Context, p patient) bool {
	asked := p.answers && p.line.tell(ctx, m.profile().powerOff)
	m.finder.hangUp(p.line)
	return asked && m.goesOff(ctx)
}

func (m *Modem) cycleByKey(ctx context.Context, p patient) error {
	times := m.profile().power
	if !m.askOff(ctx, p) {
		if !m.isOn(ctx) {
			if on, err := m.switchOn(ctx); on || err != nil {
				return err
			}
		}
		sure := m.isOn(ctx)
		if err := pulse(ctx, m.switches.key, times.off); err != nil {
			return err
		}
		switch {
		case sure && !m.goesOff(ctx):
			return errors.New("the modem stayed on; check the pin, its polarity and the profile")
		// A silent modem may have been off, and then that press has started it.
		case !sure && m.comesOn(ctx, max(times.shutdown, times.boot)):
			return nil
		}
	}
	_, err := m.switchOn(ctx)
	return err
}

func (m *Modem) cycleBySupply(ctx context.Context, p patient) error {
	m.askOff(ctx, p)
	if err := pulse(ctx, m.switches.supply, restTime); err != nil {
		return err
	}
	if m.switches.key == nil || m.comesOn(ctx, m.profile().power.boot) {
		return nil
	}
	_, err := m.switchOn(ctx)
	return err
}
