package simmodem

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/cellpost/cellpost/internal/wake"
)

const (
	// maxBacklog bounds what waits for a terminal that is not reading. Past it
	// the oldest output is lost, as in an overrun.
	maxBacklog = 1 << 20
	// maxLateness bounds the timer overshoot that is made up for.
	maxLateness = 50 * time.Millisecond
	// burstTime is how much of the line's time goes into one write.
	burstTime = 5 * time.Millisecond
)

// chunk is bytes on the line, and when the first could start.
type chunk struct {
	data []byte
	at   time.Time
}

// pacer keeps timer overshoot from adding up over a dialogue.
//
// Times on the line are computed, never read from the clock after a sleep. A
// write that is late makes the terminal's next command late by as much, so that
// command is dated back. The terminal's own delays count in full.
type pacer struct{ late atomic.Int64 }

func (p *pacer) wrote(due time.Time) { p.late.Store(int64(min(time.Since(due), maxLateness))) }

func (p *pacer) arrival() time.Time { return time.Now().Add(-time.Duration(p.late.Load())) }

// indicationTime dates the news of an arrival that had to wait for a command,
// such as +CNMA, from that command's end on the line and not from the late timer.
func (m *Modem) indicationTime(ready time.Time) time.Time {
	at := later(ready, m.interp.clock)
	if late := time.Since(at); ready.IsZero() || late < 0 || late > maxLateness {
		return time.Now()
	}
	return at
}

// lineTime is what n bytes take with a start and a stop bit each.
func (m *Modem) lineTime(n int) time.Duration {
	if m.cfg.Baud <= 0 {
		return 0
	}
	return time.Duration(n) * 10 * time.Second / time.Duration(m.cfg.Baud)
}

func later(a, b time.Time) time.Time {
	if a.After(b) {
		return a
	}
	return b
}

// emit queues output and never waits. With no terminal it goes nowhere.
func (m *Modem) emit(s string, at time.Time) {
	c := m.port.conn
	if c == nil || s == "" || !m.alive() {
		return
	}
	for len(c.out) > 0 && c.backlog+len(s) > maxBacklog {
		c.pop()
	}
	data := []byte(s)
	m.distort(c, data, m.uart.outNoise)
	c.out = append(c.out, chunk{data, at})
	c.backlog += len(s)
	c.wake()
}

// wake has the transmitter, if there is one, look at its output again.
func (c *connection) wake() {
	if c == nil {
		return
	}
	wake.Nudge(c.more)
}

func (c *connection) pop() chunk {
	next := c.out[0]
	c.out[0] = chunk{}
	c.out = c.out[1:]
	c.backlog -= len(next.data)
	return next
}

// transmit writes c's output at the line's pace. It takes the lock itself.
func (m *Modem) transmit(ctx context.Context, c *connection) {
	burst := maxBacklog
	if m.cfg.Baud > 0 {
		burst = max(1, int(burstTime/max(1, m.lineTime(1))))
	}
	var due time.Time // when the line is free
	for {
		next, ok := m.nextOutput(ctx, c)
		if !ok {
			return
		}
		due = later(due, next.at)
		for data := next.data; len(data) > 0 && ctx.Err() == nil; {
			n := min(burst, len(data))
			if m.cfg.Baud > 0 {
				due = due.Add(m.lineTime(n))
				sleep(ctx, time.Until(due))
				m.port.pacer.wrote(due)
			}
			n, err := c.rw.Write(data[:n])
			if err != nil {
				c.cancel()
				return
			}
			data = data[n:]
		}
	}
}

func (m *Modem) nextOutput(ctx context.Context, c *connection) (chunk, bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	for (len(c.out) == 0 || m.heldByTerminal()) && ctx.Err() == nil {
		if len(c.out) == 0 {
			m.invite()
		}
		m.unlocked(func() {
			select {
			case <-c.more:
			case <-ctx.Done():
			}
		})
	}
	if ctx.Err() != nil {
		return chunk{}, false
	}
	return c.pop(), true
}
