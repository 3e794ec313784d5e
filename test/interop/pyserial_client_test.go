//go:build interop

package interop_test

import (
	"context"
	"fmt"
	"io"
	"os/exec"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/cellpost/cellpost/board"
	"github.com/cellpost/cellpost/internal/sim/serialserver"
	"github.com/cellpost/cellpost/internal/wake"
)

// pyserialClientScript hooks pySerial's reader, so as to wait on notifications
// and to see the line state, for which it has no call.
const pyserialClientScript = `
import sys, threading
from serial import rfc2217

changed = threading.Condition()

class Client(rfc2217.Serial):
    def _telnet_process_subnegotiation(self, body):
        with changed:
            super()._telnet_process_subnegotiation(body)
            changed.notify_all()

def until(what, holds):
    with changed:
        if not changed.wait_for(holds, 20):
            sys.exit("never saw " + what)

def lines():
    return port.cts, port.dsr, port.cd

port = Client(sys.argv[1], baudrate=9600, timeout=20)
until("all lines on", lambda: lines() == (True, True, True))

data = bytes(range(256)) * 40 + b"\xff\xff\xff\xf0\r\x00\r\n\xff"
port.write(data)
if port.read(len(data)) != data:
    sys.exit("the data came back changed")

port.dtr = False
until("DSR and DCD fall", lambda: lines() == (True, False, False))
port.rts = False
until("CTS fall", lambda: lines() == (False, False, False))
port.dtr = True
until("DSR and DCD rise", lambda: lines() == (False, True, True))

port.rfc2217_send_subnegotiation(rfc2217.SET_LINESTATE_MASK, b"\xff")
port.send_break(0.01)
until("the BREAK come back", lambda: port._linestate & rfc2217.LINESTATE_MASK_BREAK_DETECT)

port.baudrate = 0xFFFF
try:
    port.bytesize = 7
    sys.exit("seven data bits were accepted")
except ValueError:
    pass
port.close()
`

// pyserialClientPlug is a port with a loopback plug in it: data and BREAK come
// back, RTS drives CTS, and DTR drives DSR and DCD.
type pyserialClientPlug struct {
	*io.PipeReader
	*io.PipeWriter
	closed  chan struct{}
	changed chan struct{}

	mu     sync.Mutex
	state  board.State
	events []string
}

func (p *pyserialClientPlug) change(event string, f func(*board.State)) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	f(&p.state)
	p.events = append(p.events, event)
	wake.Nudge(p.changed)
	return nil
}

func (p *pyserialClientPlug) SetLine(l board.Line, on bool) error {
	joined := board.Lines(board.RTS, board.CTS)
	if l == board.DTR {
		joined = board.Lines(board.DTR, board.DSR, board.DCD)
	}
	return p.change(fmt.Sprint(l, on), func(s *board.State) {
		if s.On &^= joined; on {
			s.On |= joined
		}
	})
}

func (p *pyserialClientPlug) Break(context.Context) error {
	return p.change("BREAK", func(s *board.State) { s.Breaks++ })
}

func (p *pyserialClientPlug) SetBaud(baud int) error {
	return p.change(fmt.Sprint(baud), func(*board.State) {})
}

func (p *pyserialClientPlug) State() (board.State, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.state, nil
}

func (p *pyserialClientPlug) WaitChange(ctx context.Context, from board.State) (board.State, error) {
	for {
		if now, err := p.State(); now != from {
			return now, err
		}
		select {
		case <-p.changed:
		case <-ctx.Done():
			return from, ctx.Err()
		}
	}
}

func (p *pyserialClientPlug) Close() error {
	close(p.closed)
	return p.PipeWriter.Close()
}

func TestPySerialsClientGetsDataLinesAndBreakFromTheSerialServer(t *testing.T) {
	t.Parallel()
	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
	defer cancel()
	plug := &pyserialClientPlug{closed: make(chan struct{}), changed: make(chan struct{}, 1)}
	plug.PipeReader, plug.PipeWriter = io.Pipe()
	plug.state.Wired = board.Lines(board.DTR, board.RTS, board.CTS, board.DSR, board.DCD)
	server, err := serialserver.Listen("127.0.0.1:0", func(context.Context) (board.Port, error) { return plug, nil })
	if err != nil {
		t.Fatal(err)
	}
	defer server.Close()

	if out, err := exec.CommandContext(ctx, "/usr/bin/python3", "-c", pyserialClientScript, server.URL()).CombinedOutput(); err != nil {
		t.Fatalf("pySerial (package python3-serial): %v\n%s", err, out)
	}
	select {
	case <-plug.closed:
	case <-ctx.Done():
		t.Fatal("the port stayed open after pySerial had gone")
	}
	// pySerial sends the speed again with every change of setting.
	want := []string{"9600", "DTR true", "RTS true", "DTR false", "RTS false", "DTR true", "BREAK", "65535", "DTR false"}
	if got := slices.Compact(plug.events); !slices.Equal(got, want) {
		t.Errorf("the port saw %q, want %q", got, want)
	}
}
