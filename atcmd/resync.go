package atcmd

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/cellpost/cellpost/internal/wake"
)

const (
	settleTime = 50 * time.Millisecond  // for the modem to leave a prompt
	probeWait  = time.Second            // for the answer to one AT
	quietTime  = 500 * time.Millisecond // without a result, to believe that none is left

	// The fence is a query that needs no SIM (07.07 9.1) and whose answer, unlike
	// a bare OK, cannot be another command's.
	fenceCommand = "AT+CMEE?"
	fenceName    = "+CMEE"
)

// Resync brings the dialogue to a known state: it leaves any prompt by ESC, so
// that nothing is sent, repeats AT until the modem answers, and discards the
// results of earlier commands. Unsolicited codes are kept. Each of its two
// stages has Options.Timeout.
//
// A Conn does this by itself before its first command and after one that got
// no result. Call it to learn whether the modem is there.
func (c *Conn) Resync(ctx context.Context) error {
	if err := c.acquire(ctx); err != nil {
		return err
	}
	defer c.yield()
	return c.resync(ctx)
}

func (c *Conn) resync(ctx context.Context) error {
	c.inStep = false
	c.locked(func() { c.sorter.resyncing = true })
	err := c.probe(ctx)
	if err == nil {
		err = c.fence(ctx)
	}
	c.locked(func() {
		s := &c.sorter
		s.resyncing, s.current = false, nil
		if err == nil {
			s.owed, s.fences = 0, 0
		}
	})
	if err != nil {
		return fmt.Errorf("getting the modem's attention: %w", err)
	}
	c.inStep = true
	return nil
}

// probe repeats AT until some OK comes. ESC precedes every try, since the
// prompt of an abandoned command can come at any time.
func (c *Conn) probe(ctx context.Context) error {
	ctx, cancel := withDeadline(ctx, c.opts.Timeout)
	defer cancel()
	for try := 1; ; try++ {
		if _, err := c.write(ctx, escape+"\r", "<ESC>"); err != nil {
			return err
		}
		if wake.After(ctx, settleTime) != nil {
			return reason(ctx)
		}
		x := &exchange{line: "AT"}
		if try%3 == 0 {
			x.line = "ATQ0V1" // results may have been left off, or numeric (V.25ter 6.2.5, 6.2.6)
		}
		if err := c.start(ctx, x); err != nil {
			return err
		}
		err := c.awaitFor(ctx, probeWait, x, func() bool { return x.finished() && x.refusal == nil })
		if !errors.Is(err, ErrTimeout) || ctx.Err() != nil {
			return err
		}
	}
}

// fence waits out the results that are still on their way: the OK that ended
// probe may have been an earlier command's. A modem answers in order, so
// nothing is left once the fence has its own answer.
func (c *Conn) fence(ctx context.Context) error {
	deadline, cancel := withDeadline(ctx, c.opts.Timeout)
	defer cancel()
	x := &exchange{line: fenceCommand, names: []string{fenceName}}
	if err := c.start(deadline, x); err != nil {
		return err
	}
	passed := func() bool { return x.answered && !x.informed && c.sorter.fences == 0 }
	for {
		var seen int
		var done, plausible, tallies bool
		c.locked(func() {
			seen = x.results
			done = passed()
			// The modem may not know the query. Then silence has to do.
			plausible = seen > 0 && (x.refusal != nil || c.sorter.owed == 0)
			// AT is never refused, so this refusal is the fence's unless it is the
			// ESC's, and then the other results follow at once.
			tallies = x.refusal != nil && c.sorter.owed == 0
		})
		if done {
			return nil
		}
		wait := c.opts.Timeout
		switch {
		case tallies:
			wait = 2 * settleTime
		case plausible:
			wait = quietTime
		}
		err := c.awaitFor(ctx, wait, x, func() bool { return x.results > seen })
		switch {
		case errors.Is(err, ErrTimeout) && seen > 0:
			return nil
		case err != nil:
			return err
		case deadline.Err() != nil && !c.holds(passed):
			return reason(deadline)
		}
	}
}

func (c *Conn) awaitFor(ctx context.Context, d time.Duration, x *exchange, condition func() bool) error {
	ctx, cancel := withDeadline(ctx, d)
	defer cancel()
	return c.await(ctx, x, condition)
}

// leavePrompt cancels a body, so that the modem does not sit at its prompt and
// hold back indications until the next command.
func (c *Conn) leavePrompt() {
	ctx, cancel := withDeadline(context.Background(), settleTime)
	defer cancel()
	_, _ = c.write(ctx, escape, "<ESC>") // the resynchronisation that is now due repeats it
}
