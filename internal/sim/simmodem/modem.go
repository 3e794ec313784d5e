// Package simmodem is a simulated modem that answers as V.25ter, GSM 07.05 and
// GSM 07.07 say, and goes wrong only in the ways that it is told to. It shares
// no AT code with the agent, so that each checks the other.
//
// A [Modem] runs from [New] until it or its network is closed. Terminals come
// and go ([Modem.Pipe], [Modem.Port], [Modem.ListenPTY], [Modem.Serve]) and find it as the
// last one left it. [Faults] and [Rule] make it misbehave.
//
// To add commands, write a file with a commandSet and name it in newCommandTable.
package simmodem

import (
	"context"
	"sync"
	"time"

	"github.com/cellpost/cellpost/internal/sim/network"
	"github.com/cellpost/cellpost/internal/sim/simblock"
	"github.com/cellpost/cellpost/internal/wake"
)

// settings are what a restart forgets.
type settings struct {
	lineSettings
	radioSettings
	smsSettings
	vendorSettings
	callSettings
	showUSSD int // +CUSD
}

// Modem is one simulated modem. It is safe for concurrent use.
type Modem struct {
	cfg      Config
	family   family
	commands commandSet
	input    chan chunk      // from the terminal to the interpreter
	life     context.Context // ends with Close
	end      context.CancelFunc
	wg       sync.WaitGroup

	// mu guards the rest. Unexported methods expect it held unless they say
	// otherwise, and it is never held while waiting.
	mu          sync.Mutex
	changed     chan struct{} // closed on a change; nil while nobody waits
	sub         *network.Subscriber
	power       context.Context // ends with a restart
	powerOff    context.CancelFunc
	set         settings
	faults      Faults
	sim         card
	stores      map[Store]*memory
	port        port
	lines       circuits
	uart        uart
	mains       mains
	block       *simblock.Session // nil outside block mode
	blockFaults simblock.Faults
	interp      interpreter
	routing     routing
	radio       radio
	call        call
	probe       probe
}

// New returns a modem that is switched on and attached to n. Closing n closes
// it too.
func New(n *network.Network, c Config) *Modem {
	f := familyNamed(c.Family)
	c = c.withDefaults(f)
	m := &Modem{cfg: c, family: f, commands: newCommandTable(f, c.Modes), uart: newUART(c.Seed), input: make(chan chunk, 64), stores: newStores(c.Capacity)}
	m.life, m.end = context.WithCancel(context.Background())
	m.sim = card{pin: c.PIN, pinTries: pinTries, pukTries: pukTries, smsc: n.SMSC()}
	for i := range m.sim.profiles {
		m.sim.profiles[i] = profile{smsc: n.SMSC(), textParams: defaultSMSSettings().textParams}
	}
	m.radio.quality = defaultQuality

	m.mu.Lock()
	defer m.mu.Unlock()
	m.sub = n.Attach(c.Number, handset{m})
	if c.StartOff {
		m.mains.state = stateOff
	}
	m.boot()
	m.setFaults(f.withHabits(c.Faults))
	m.wg.Go(m.interpret)
	n.Go(func(ctx context.Context) {
		select {
		case <-ctx.Done():
		case <-m.life.Done():
		}
		m.Close()
	})
	return m
}

// Number returns the modem's own number.
func (m *Modem) Number() string { return m.sub.Number().String() }

// Close switches the modem off for good and closes its port.
func (m *Modem) Close() {
	m.mu.Lock()
	m.end()
	m.loseBlockMode()
	m.disconnect()
	m.notify()
	m.mu.Unlock()
	m.wg.Wait()
}

// Restart is a power cut with the port left open. The modem drops the command
// in hand, forgets its settings and asks for its PIN again; its stores stay.
func (m *Modem) Restart(banner bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.cure(HungUntilSupply)
	m.restart(banner)
}

func (m *Modem) restart(banner bool) {
	m.enter(stateRunning)
	if banner {
		for _, line := range m.cfg.Banner {
			m.emit(m.frame(line), time.Now())
		}
	}
}

func (m *Modem) boot() {
	m.power, m.powerOff = context.WithCancel(m.life)
	m.set = settings{
		lineSettings:  m.defaultLineSettings(),
		radioSettings: radioSettings{function: 1},
		smsSettings:   defaultSMSSettings(),
	}
	if !m.has(ModePDU) {
		m.set.format = 1
	}
	m.set.sleep, m.uart.lastInput = m.faults.Sleep, time.Now()
	m.interp.reset()
	m.call = call{cleared: true}
	m.sub.EndUSSD()
	m.sim.unlocked = m.sim.pin == ""
	m.holdCard()
	m.radio.linkUntil = time.Time{}
	if m.faults.UCS2 {
		m.set.charset = charsetUCS2
	}
	m.registrationChanged()
	m.notify()
}

// after runs f under the lock in d from now, unless ctx ends first.
func (m *Modem) after(ctx context.Context, d time.Duration, f func()) {
	if m.life.Err() != nil {
		return
	}
	m.wg.Go(func() {
		sleep(ctx, d)
		m.mu.Lock()
		defer m.mu.Unlock()
		if ctx.Err() == nil {
			f()
		}
	})
}

func sleep(ctx context.Context, d time.Duration) {
	if d > 0 {
		_ = wake.After(ctx, d) // the caller looks at ctx
	}
}

// unlocked runs f, which may wait, with the lock released.
func (m *Modem) unlocked(f func()) {
	m.mu.Unlock()
	defer m.mu.Lock()
	f()
}

func (m *Modem) notify() {
	if m.changed != nil {
		close(m.changed)
		m.changed = nil
	}
}

// await returns once done holds, releasing the lock while it waits.
func (m *Modem) await(ctx context.Context, done func() bool) error {
	for !done() {
		if err := ctx.Err(); err != nil {
			return err
		}
		if m.life.Err() != nil {
			return ErrClosed
		}
		if m.changed == nil {
			m.changed = make(chan struct{})
		}
		changed := m.changed
		m.unlocked(func() {
			select {
			case <-changed:
			case <-ctx.Done():
			}
		})
	}
	return nil
}
