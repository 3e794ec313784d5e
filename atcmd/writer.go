package atcmd

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"
)

// write is a request to the writer, which has a goroutine of its own because a
// port's Write can block for as long as flow control pleases.
type write struct {
	data  string
	shown string        // what the trace says; "" for nothing
	done  chan struct{} // closed once all of data is written
}

func (c *Conn) writeLoop() {
	defer close(c.writerDone)
	for {
		select {
		case <-c.done:
			return
		case w := <-c.writes:
			c.trace(ToModem, w.shown)
			if err := writeAll(c.port, []byte(w.data)); err != nil {
				c.fail(fmt.Errorf("%w: writing: %w", ErrClosed, err))
				return
			}
			close(w.done)
		}
	}
}

func writeAll(w io.Writer, b []byte) error {
	for len(b) > 0 {
		n, err := w.Write(b)
		if err != nil && !errors.Is(err, io.ErrShortWrite) {
			return err
		}
		if n <= 0 {
			return io.ErrShortWrite
		}
		b = b[n:]
	}
	return nil
}

// write hands data to the writer and waits for it to be written. Once begun is
// true, data may reach the modem whatever the error.
func (c *Conn) write(ctx context.Context, data, shown string) (begun bool, err error) {
	if ctx.Err() != nil {
		return false, reason(ctx)
	}
	if err := c.Err(); err != nil {
		return false, err
	}
	c.typed = ""
	w := write{data: data, shown: shown, done: make(chan struct{})}
	for requests := c.writes; ; {
		select {
		case requests <- w:
			requests, begun = nil, true
			continue
		case <-w.done:
			return true, nil
		case <-ctx.Done():
			err = reason(ctx)
			if errors.Is(err, ErrTimeout) {
				err = fmt.Errorf("%w: the port takes no data; check flow control", err)
			}
		case <-c.done:
			err = c.err
		}
		// A modem can answer and hang up before the writer has reported.
		if begun && c.Err() != nil && c.writerStops() {
			select {
			case <-w.done:
				return true, nil
			default:
			}
		}
		return begun, err
	}
}

// writerStops gives the writer of a failed port a moment to end.
func (c *Conn) writerStops() bool {
	select {
	case <-c.writerDone:
		return true
	case <-time.After(settleTime):
		return false
	}
}
