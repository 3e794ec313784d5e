package board

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"github.com/cellpost/cellpost/internal/wake"
)

const (
	// drainWait is how long unsent output may take to leave before a close or a
	// BREAK. Without a limit, a CTS that stays low would hang both.
	drainWait = 200 * time.Millisecond
	// breakLength is what POSIX has tcsendbreak send at least.
	breakLength = 250 * time.Millisecond
	// linePoll is for lines that announce no change. The kernel can wait for a
	// UART's (TIOCMIWAIT), but not in a way that Close could end.
	linePoll = time.Second
	// ctsPoll is for a CTS pin without edges, while a Write waits for it.
	ctsPoll = 10 * time.Millisecond
	// burst is how many octets may follow a fall of CTS on a pin: no more than
	// the FIFO of a 16550 UART lets through.
	burst = 16
)

// device is a UART or a serial server's port, with the lines that it has itself.
type device interface {
	io.ReadWriteCloser
	setLine(l Line, on bool) error
	state() (State, error)
	// changes returns a channel that is closed when the state may have changed,
	// or says that it has to be polled.
	changes() (next <-chan struct{}, poll bool)
	sendBreak(ctx context.Context) error
	setBaud(baud int) error
}

// signal wakes everyone who waits for something to change. Take next before
// looking at that thing, so that no change falls in between.
type signal struct {
	mu sync.Mutex
	c  chan struct{}
}

func (s *signal) next() <-chan struct{} {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.c == nil {
		s.c = make(chan struct{})
	}
	return s.c
}

func (s *signal) raise() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.c != nil {
		close(s.c)
		s.c = nil
	}
}

// wiredPort joins a device and GPIO pins into one set of V.24 lines.
type wiredPort struct {
	name    string
	dev     device
	pins    map[Line]heldPin
	unwired LineSet
	obeyPin bool // flow control, with CTS on a pin
	baud    atomic.Int64

	changed  signal
	pollPins atomic.Bool // some input reports no edges
	watchers sync.WaitGroup
	closed   chan struct{}
	close    func() error

	writing sync.Mutex
	idleAt  time.Time // when the last burst will have left; guarded by writing
}

// wire takes over dev, and closes it if a pin cannot be had.
func wire(name string, dev device, c Config, request func(Pin, pinUse) (heldPin, error)) (*wiredPort, error) {
	p := &wiredPort{
		name: name, dev: dev, pins: map[Line]heldPin{}, unwired: c.Unwired,
		obeyPin: c.FlowControl && !c.uartFlow(), closed: make(chan struct{}),
	}
	p.baud.Store(int64(c.baud()))
	p.close = sync.OnceValue(p.release)
	for l, pin := range c.Pins {
		use := senseEdges
		if outputLines.Has(l) {
			use = driveActive
		}
		held, err := request(pin, use)
		if err != nil {
			_ = p.Close() // the pin is the error to tell
			return nil, fmt.Errorf("%s: %w", l, err)
		}
		p.pins[l] = held
		if use == senseEdges {
			p.watchers.Go(func() { p.watch(held) })
		}
	}
	return p, nil
}

func (p *wiredPort) watch(pin heldPin) {
	for pin.waitEdge() == nil {
		p.changed.raise()
	}
	p.pollPins.Store(true)
	p.changed.raise()
}

func (p *wiredPort) Read(b []byte) (int, error) { return p.dev.Read(b) }

func (p *wiredPort) Write(b []byte) (written int, err error) {
	if !p.obeyPin {
		return p.dev.Write(b)
	}
	p.writing.Lock()
	defer p.writing.Unlock()
	for written < len(b) && err == nil {
		if err := p.awaitCTS(); err != nil {
			return written, err
		}
		var n int
		n, err = p.dev.Write(b[written:min(written+burst, len(b))])
		written += n
		const bitsPerOctet = 10
		p.idleAt = time.Now().Add(time.Duration(n) * bitsPerOctet * time.Second / time.Duration(p.baud.Load()))
	}
	return written, err
}

// awaitCTS first lets the last burst leave, because CTS cannot hold back what
// the kernel already has.
func (p *wiredPort) awaitCTS() error {
	if wait := time.Until(p.idleAt); wait > 0 {
		select {
		case <-p.closed:
		case <-time.After(wait):
		}
	}
	for {
		changed := p.changed.next()
		if err := p.closedError(); err != nil {
			return err
		}
		if on, err := p.pins[CTS].Active(); on || err != nil {
			return err
		}
		select {
		case <-changed:
		case <-afterIf(p.pollPins.Load(), ctsPoll):
		case <-p.closed:
		}
	}
}

func afterIf(wanted bool, d time.Duration) <-chan time.Time {
	if !wanted {
		return nil
	}
	return time.After(d)
}

func (p *wiredPort) closedError() error {
	select {
	case <-p.closed:
		return fmt.Errorf("%s: %w", p.name, os.ErrClosed)
	default:
		return nil
	}
}

func (p *wiredPort) SetLine(l Line, on bool) error {
	if err := p.closedError(); err != nil {
		return err
	}
	defer p.changed.raise()
	var err error
	switch pin, onPin := p.pins[l]; {
	case !outputLines.Has(l), !onPin && p.unwired.Has(l):
		err = ErrNoLine
	case onPin:
		err = pin.Set(on)
	default:
		err = p.dev.setLine(l, on)
	}
	if err != nil {
		return fmt.Errorf("setting %s: %w", l, err)
	}
	return nil
}

func (p *wiredPort) State() (State, error) {
	if err := p.closedError(); err != nil {
		return State{}, err
	}
	s, err := p.dev.state()
	if err != nil {
		return State{}, err
	}
	s.Wired &^= p.unwired
	s.On &= s.Wired
	for l, pin := range p.pins {
		on, err := pin.Active()
		if err != nil {
			return State{}, fmt.Errorf("reading %s: %w", l, err)
		}
		s.Wired, s.On = s.Wired.with(l, true), s.On.with(l, on)
	}
	return s, nil
}

func (p *wiredPort) WaitChange(ctx context.Context, from State) (State, error) {
	for {
		changed := p.changed.next()
		deviceChanged, poll := p.dev.changes()
		if s, err := p.State(); err != nil || s != from {
			return s, err
		}
		select {
		case <-changed:
		case <-deviceChanged:
		case <-afterIf(poll || p.pollPins.Load(), linePoll):
		case <-p.closed:
		case <-ctx.Done():
			return from, ctx.Err()
		}
	}
}

func (p *wiredPort) Break(ctx context.Context) error {
	err := errors.Join(p.closedError(), ctx.Err())
	if err == nil {
		err = p.dev.sendBreak(ctx)
	}
	if err != nil {
		return fmt.Errorf("sending BREAK: %w", err)
	}
	return nil
}

// holdBreak ends the BREAK that it starts, even if ctx ends first.
func holdBreak(ctx context.Context, set func(on bool) error) error {
	if err := set(true); err != nil {
		return err
	}
	if err := wake.After(ctx, breakLength); err != nil {
		return errors.Join(err, set(false))
	}
	return set(false)
}

func (p *wiredPort) SetBaud(baud int) error {
	if err := errors.Join(p.closedError(), checkBaud(baud)); err != nil {
		return err
	}
	if err := p.dev.setBaud(baud); err != nil {
		return err
	}
	p.baud.Store(int64(baud))
	return nil
}

func (p *wiredPort) Close() error { return p.close() }

func (p *wiredPort) release() error {
	close(p.closed)
	err := p.dev.Close()
	for l, pin := range p.pins {
		if outputLines.Has(l) { // as a UART drops its own
			err = errors.Join(err, pin.Set(false))
		}
		err = errors.Join(err, pin.Close())
	}
	p.watchers.Wait()
	return err
}
