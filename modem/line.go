package modem

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/cellpost/cellpost/atcmd"
	"github.com/cellpost/cellpost/blockmode"
	"github.com/cellpost/cellpost/board"
	"github.com/cellpost/cellpost/internal/wake"
)

const (
	glance  = 1200 * time.Millisecond // for one AT and its answer
	dtrDrop = 1200 * time.Millisecond // some modems ignore a drop of under a second
)

// bauds are the speeds that [AutoBaud] tries, likeliest first.
var bauds = []int{board.DefaultBaud, 9600, 57600, 38400, 19200, 230400, 460800, 921600, 4800, 2400}

// line is an open port and the dialogue on it.
type line struct {
	config   *Config
	name     string
	baud     int
	port     io.ReadWriteCloser
	controls board.Controls // nil if the port has none
	conn     *atcmd.Conn
	stalled  bool // a write of ours is still waiting for room
}

// openLine opens a port and writes nothing. With AutoBaud it starts at lastBaud.
func (c *Config) openLine(ctx context.Context, name string, lastBaud int) (*line, error) {
	l := &line{config: c, name: name, baud: cmp.Or(c.Baud, board.DefaultBaud)}
	if c.Baud == AutoBaud {
		l.baud = cmp.Or(lastBaud, board.DefaultBaud)
	}
	var err error
	if c.Open != nil {
		l.port, err = c.Open(ctx)
	} else {
		l.port, err = c.OpenPort(ctx, name, board.Config{Baud: l.baud, FlowControl: c.FlowControl, Pins: c.Pins, Unwired: c.Unwired})
	}
	if err != nil {
		return nil, err
	}
	l.controls, _ = l.port.(board.Controls)
	l.conn = atcmd.New(l.port, c.dialogue())
	return l, nil
}

func (l *line) close() {
	if l == nil {
		return
	}
	if err := l.conn.Close(); err != nil {
		l.config.Logger.Debug("closing the port failed", "error", err)
	}
}

// greet gets the modem's attention by every means that cannot harm it. A modem
// that answers the first AT is spared the rest.
func (l *line) greet(ctx context.Context) error {
	err := l.hail(ctx)
	if !errors.Is(err, errDeaf) {
		return err
	}
	// BREAK and DTR also end block mode (07.05 2.1), and need no agreed speed.
	if l.controls != nil && !l.stalled && errors.Is(l.controls.Break(ctx), board.ErrNoLine) {
		_ = l.dropDTR(ctx) // a three-wire port has neither
	}
	return explainSilence(l.conn.Resync(ctx))
}

// hail is the quick part of greet. It tries each speed that may be the modem's,
// and leaves the first in force if none is.
func (l *line) hail(ctx context.Context) error {
	if l.config.Baud != AutoBaud || l.controls == nil {
		return l.hailOnce(ctx)
	}
	first, err := l.baud, errDeaf
	for _, baud := range append([]int{first}, slices.DeleteFunc(slices.Clone(bauds), func(b int) bool { return b == first })...) {
		if l.controls.SetBaud(baud) != nil && baud != first {
			continue
		}
		l.baud = baud
		if err = l.hailOnce(ctx); !errors.Is(err, errDeaf) {
			return err
		}
		if l.stalled {
			break
		}
	}
	l.baud = first
	_ = l.controls.SetBaud(first) // a port that has failed shows it at the next write
	return err
}

func (l *line) hailOnce(ctx context.Context) error {
	err := l.ping(ctx)
	if !errors.Is(err, errDeaf) {
		return err
	}
	// A crash may have left it in block mode, whichever mode is wanted now.
	l.writeBlind(ctx, func(ctx context.Context) error { return blockmode.Leave(ctx, l.port) })
	return l.ping(ctx)
}

func (l *line) ping(ctx context.Context) error {
	brief, cancel := context.WithTimeout(ctx, glance)
	defer cancel()
	err := l.conn.Resync(brief)
	if err != nil && brief.Err() != nil && ctx.Err() == nil {
		return errDeaf
	}
	return err
}

// writeBlind writes past the dialogue, to a modem that takes no part in it.
// Closing the line ends a write that flow control holds up.
func (l *line) writeBlind(ctx context.Context, write func(context.Context) error) {
	if l.stalled {
		return
	}
	ctx, cancel := context.WithTimeout(ctx, glance)
	defer cancel()
	done := make(chan struct{})
	go func() {
		defer close(done)
		_ = write(ctx) // only the modem's answer can tell whether it worked
	}()
	select {
	case <-done:
	case <-ctx.Done():
		l.stalled = true
	}
}

// tell sends the first of the commands that the modem does not refuse, and
// reports whether there was one. A modem that restarts may not get to answer.
func (l *line) tell(ctx context.Context, commands ...string) bool {
	for _, command := range commands {
		if _, err := l.conn.Command(ctx, command); !atcmd.IsRefusal(err) && !errors.Is(err, atcmd.ErrInvalid) {
			return true
		}
	}
	return false
}

// shout is tell for a modem that does not answer, but may still listen.
func (l *line) shout(ctx context.Context, commands ...string) {
	for _, command := range commands {
		if trace := l.config.Trace; trace != nil {
			trace(TraceLine{At: time.Now(), Sent: true, Text: command})
		}
		l.writeBlind(ctx, func(context.Context) error {
			_, err := io.WriteString(l.port, command+"\r")
			return err
		})
		_ = wake.After(ctx, glance)
	}
}

func (l *line) state() (s board.State) {
	if l != nil && l.controls != nil {
		s, _ = l.controls.State() // a port that has failed has no lines to speak of
	}
	return s
}

func (l *line) dropDTR(ctx context.Context) error {
	if err := l.controls.SetLine(board.DTR, false); err != nil {
		return err
	}
	_ = wake.After(ctx, dtrDrop)
	return l.controls.SetLine(board.DTR, true)
}

// explain adds to a silence what the lines and the board have to say about it.
func (l *line) explain(err error) error {
	if !errors.Is(err, errDeaf) {
		return err
	}
	if s := l.state(); l.config.FlowControl && s.Wired.Has(board.CTS) && !s.On.Has(board.CTS) {
		err = fmt.Errorf("CTS stays low, so nothing can be sent; check the CTS wire, or turn flow control off: %w", err)
	}
	if advice := l.config.advice(l.name); len(advice) > 0 {
		err = fmt.Errorf("%w; %s", err, strings.Join(advice, "; "))
	}
	return err
}

// watchRI has the stores swept after RI has risen, until ctx ends.
func (m *Modem) watchRI(ctx context.Context, l *line) {
	const gather = 500 * time.Millisecond // RI can come before the message is stored, and in bursts
	for before := l.state(); before.Wired.Has(board.RI); {
		now, err := l.controls.WaitChange(ctx, before)
		if err != nil {
			return
		}
		if now.On.Has(board.RI) && !before.On.Has(board.RI) {
			_ = wake.After(ctx, gather)
			now = l.state()
			// A modem that is not up is swept when it comes up.
			_ = m.inTurn(ctx, &m.health.up, func(_ context.Context, s *session) error {
				s.inbox.sweepWanted = true
				return nil
			})
		}
		before = now
	}
}
