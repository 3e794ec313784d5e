package atcmd

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"
	"time"
)

// resultGrace is the wait for an OK that some modems leave out.
const resultGrace = time.Second

// run carries out a command with no body, and returns its information lines.
func (c *Conn) run(ctx context.Context, x *exchange) ([]string, error) {
	err := c.inTurn(ctx, x, func() error {
		ctx, cancel := withDeadline(ctx, cmp.Or(x.timeout, c.opts.Timeout))
		defer cancel()
		defer c.end()
		if err := c.start(ctx, x); err != nil {
			return err
		}
		return c.awaitResult(ctx, x)
	})
	if err == nil && x.size > maxReply {
		err = errReplyTooLong
	}
	if err != nil {
		return x.lines, x.failure(err)
	}
	return x.lines, nil
}

// exec runs a command that is answered by its result alone.
func (c *Conn) exec(ctx context.Context, line string, timeout time.Duration) error {
	_, err := c.run(ctx, &exchange{line: line, timeout: timeout, names: namesIn(line)})
	return err
}

// ask runs a command that is answered by one information line of its own name.
func (c *Conn) ask(ctx context.Context, line string, timeout time.Duration) (fields, error) {
	x := &exchange{line: line, timeout: timeout, names: namesIn(line)}
	lines, err := c.run(ctx, x)
	if err != nil {
		return nil, err
	}
	if len(lines) == 0 {
		return nil, x.failure(fmt.Errorf("%w: OK and nothing else", ErrBadReply))
	}
	return fieldsOf(lines[len(lines)-1]), nil
}

// askNumber is ask for an answer that is one number, up to limit.
func (c *Conn) askNumber(ctx context.Context, line string, limit int) (int, error) {
	f, err := c.ask(ctx, line, 0)
	if err != nil {
		return 0, err
	}
	n, ok := f.number(0)
	if !ok || n > limit {
		return 0, badReply(line, f)
	}
	return n, nil
}

// inTurn runs f with the line to itself and the dialogue ready for x.
func (c *Conn) inTurn(ctx context.Context, x *exchange, f func() error) error {
	if err := c.acquire(ctx); err != nil {
		return err
	}
	defer c.yield()
	if carriesOn := c.typed != "" && x.line == ackCommand; !c.inStep && !carriesOn {
		if err := c.resync(ctx); err != nil {
			return err
		}
	}
	return f()
}

func (c *Conn) acquire(ctx context.Context) error {
	select {
	case c.turn <- struct{}{}:
		return nil
	case <-ctx.Done():
		return reason(ctx)
	case <-c.done:
		return c.err
	}
}

func (c *Conn) yield() { <-c.turn }

// start writes x's command line, ended by CR alone: an LF could be taken for
// the start of a body.
func (c *Conn) start(ctx context.Context, x *exchange) error {
	_, err := c.issue(ctx, x)
	return err
}

// issue is start, with begun as for write.
func (c *Conn) issue(ctx context.Context, x *exchange) (begun bool, err error) {
	if ctx.Err() != nil {
		return false, reason(ctx)
	}
	x.wake = make(chan struct{}, 1)
	x.secret = Redact(x.line) != x.line
	c.inStep = false
	c.locked(func() { c.sorter.begin(x) })
	return c.write(ctx, strings.TrimPrefix(x.line, c.typed)+"\r", c.traced(x.line, publicLine))
}

// end detaches the current exchange, after which its fields are the caller's.
func (c *Conn) end() {
	c.locked(func() { c.sorter.current = nil })
}

func (c *Conn) locked(f func()) {
	c.mu.Lock()
	defer c.mu.Unlock()
	f()
}

func (c *Conn) holds(condition func() bool) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return condition()
}

// awaitResult returns nil for OK, the modem's refusal, or why neither came.
func (c *Conn) awaitResult(ctx context.Context, x *exchange) error {
	err := c.await(ctx, x, func() bool {
		return x.finished() || x.optionalOK && len(x.lines) > 0 || x.raw && x.prompted
	})
	switch {
	case err != nil:
		return err
	case c.holds(x.finished):
	case c.holds(func() bool { return x.raw && x.prompted }):
		c.leavePrompt()
		return errPrompted
	default:
		grace, cancel := withDeadline(ctx, resultGrace)
		defer cancel()
		if c.await(grace, x, x.finished) != nil {
			return nil // out of step, as the OK may yet come
		}
	}
	c.inStep = true
	return x.refusal
}

// await waits until the reader has made the condition true.
func (c *Conn) await(ctx context.Context, x *exchange, condition func() bool) error {
	var err error
	for !c.holds(condition) {
		if err != nil {
			return err
		}
		select {
		case <-x.wake:
		case <-ctx.Done():
			err = reason(ctx)
		case <-c.done:
			err = c.err
		}
	}
	return nil
}

func withDeadline(ctx context.Context, d time.Duration) (context.Context, context.CancelFunc) {
	return context.WithTimeoutCause(ctx, d, timeoutError(d))
}

// reason is ErrTimeout for a deadline of ours, and else the context's error.
func reason(ctx context.Context) error {
	if cause, ok := errors.AsType[timeoutError](context.Cause(ctx)); ok {
		return cause
	}
	return ctx.Err()
}
