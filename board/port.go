// Package board opens a serial port for one user at a time, so that closing it
// never hangs, losing it is an error, and a failure to open says what to do.
//
// A UART, a USB modem, a pseudo-terminal and a port of an RFC 2217 serial server
// are all ports. Each V.24 control line comes from the port or from a GPIO pin,
// and a port with none still carries data. An idle port costs nothing: a Read
// sleeps until there is data.
//
// [Find] lists the ports that look like modems, and [Advice] says why one may be
// silent. [OpenOutput] and [OpenInput] reach a modem's power and status pins.
package board

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"strings"
	"time"

	"go.bug.st/serial"

	"github.com/cellpost/cellpost/internal/wake"
)

// DefaultBaud is the speed of a Config that names none.
const DefaultBaud = 115200

// maxBaud is above any UART's speed.
const maxBaud = 12_000_000

// Config describes the line, which always has 8 data bits, no parity and one
// stop bit.
type Config struct {
	Baud int // 0 means DefaultBaud; USB modems and pseudo-terminals ignore it

	// FlowControl sends only while the modem asserts CTS. The UART does that,
	// and drives RTS, unless CTS is in Pins: then Write does it, a few octets at
	// a time, and RTS stays asserted.
	FlowControl bool

	Pins    map[Line]Pin // lines that are on GPIO pins instead of the UART
	Unwired LineSet      // lines of the UART that go nowhere
}

// Validate reports what makes the configuration impossible. It opens nothing.
func (c Config) Validate() error {
	if err := checkBaud(c.baud()); err != nil {
		return err
	}
	users := map[string]Line{}
	for l := range RI + 1 {
		pin, ok := c.Pins[l]
		if !ok {
			continue
		}
		if pin.Name == "" {
			return fmt.Errorf("the pin for %s has no name; give one such as GPIO13", l)
		}
		if other, taken := users[pin.Name]; taken {
			return fmt.Errorf("%s is given for both %s and %s; each line needs its own pin", pin.Name, other, l)
		}
		users[pin.Name] = l
	}
	if len(users) < len(c.Pins) {
		return errors.New("a pin is given for a line other than DTR, RTS, CTS, DSR, DCD and RI")
	}
	if c.uartFlow() && c.Unwired.Has(CTS) {
		return errors.New("flow control needs CTS, which is not wired; wire it or turn flow control off")
	}
	return nil
}

func (c Config) baud() int { return cmp.Or(c.Baud, DefaultBaud) }

// uartFlow reports whether flow control is the UART's job.
func (c Config) uartFlow() bool {
	_, onPin := c.Pins[CTS]
	return c.FlowControl && !onPin
}

func checkBaud(baud int) error {
	if baud <= 0 || baud > maxBaud {
		return fmt.Errorf("%d baud is not a possible speed; most modems use %d", baud, DefaultBaud)
	}
	return nil
}

// Port is an open serial port. Read waits for at least one octet, and Write for
// room for them all. Close ends both with an error that wraps [os.ErrClosed],
// and may be called more than once.
type Port interface {
	io.ReadWriteCloser
	Controls
}

// Errors of [Open], to be tested with [errors.Is].
var (
	ErrNotFound   = errors.New("no such port")
	ErrPermission = errors.New("permission denied")
	ErrNotSerial  = errors.New("not a serial port")
	ErrBusy       = errors.New("the port is in use")
)

// ErrGone is wrapped by the errors of a Read or Write whose device was
// unplugged or hung up. Close the port at once, so that the device can come
// back under the same name.
var ErrGone = errors.New("the device is gone")

// A process that was just killed takes a moment to let go of its port.
const (
	busyWait  = 500 * time.Millisecond
	busyRetry = 20 * time.Millisecond
)

// Open opens the port called name, following a symbolic link to wherever it
// points now. Input that is already waiting is kept, and DTR and RTS are
// asserted. The context covers only the opening.
//
// A name such as "rfc2217://host:port" is a port of a serial server. If the
// server refuses RFC 2217 or answers no setting, the port has three wires and
// the speed that the server gives it.
//
// On Unix the port is locked with flock, and with TIOCEXCL unless it is a Linux
// pseudo-terminal: there that flag would outlive a killed process and shut its
// successor out.
func Open(ctx context.Context, name string, c Config) (Port, error) {
	if name == "" {
		return nil, fmt.Errorf("%w: the name is empty; give one such as /dev/ttyUSB2", ErrNotFound)
	}
	if err := c.Validate(); err != nil {
		return nil, fmt.Errorf("opening %s: %w", name, err)
	}
	openDevice := openLocal
	if strings.Contains(name, "://") {
		openDevice = openRemote
	}
	dev, err := openDevice(ctx, name, c)
	if err != nil {
		return nil, fmt.Errorf("opening %s: %w", name, err)
	}
	port, err := wire(name, dev, c, requestPin)
	if err != nil {
		return nil, fmt.Errorf("opening %s: %w", name, err)
	}
	return port, nil
}

func openLocal(ctx context.Context, name string, c Config) (device, error) {
	giveUp := time.Now().Add(busyWait)
	for ctx.Err() == nil {
		dev, err := open(name, c)
		if !errors.Is(err, ErrBusy) {
			return dev, err
		}
		if time.Now().After(giveUp) {
			return nil, busy(name)
		}
		_ = wake.After(ctx, busyRetry) // the loop ends with ctx
	}
	return nil, ctx.Err()
}

func libraryMode(baud int) *serial.Mode { return &serial.Mode{BaudRate: baud, DataBits: 8} }

// libraryError puts an error of the serial library in this package's terms.
func libraryError(err error, baud int) error {
	if e, ok := errors.AsType[*serial.PortError](err); ok {
		switch e.Code() {
		case serial.PortBusy:
			return ErrBusy
		case serial.PortNotFound:
			return fmt.Errorf("%w; check the name, and that the modem is plugged in and powered", ErrNotFound)
		case serial.PermissionDenied:
			return ErrPermission
		}
	}
	return fmt.Errorf("setting it up for %d baud: %w", baud, err)
}
