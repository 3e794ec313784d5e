package atcmd

import "context"

const (
	ackCommand = "AT+CNMA"
	// ackStart is no command, whatever a crash or a resynchronisation puts after it.
	ackStart = "AT+CN"
)

// Acknowledge confirms the latest [Message] or [Report] in either format (+CNMA,
// 07.05 3.4.4, 4.6). It is due only under message service 1; otherwise expect
// +CMS ERROR 340.
func (c *Conn) Acknowledge(ctx context.Context) error { return c.exec(ctx, ackCommand, 0) }

// PrepareAcknowledge types the first letters of [Conn.Acknowledge], which confirm
// nothing, so that they cross the line while the message is being saved. Any
// other command discards them. Until then the modem may hold back indications.
func (c *Conn) PrepareAcknowledge(ctx context.Context) {
	ctx, cancel := withDeadline(ctx, settleTime)
	defer cancel()
	if c.acquire(ctx) != nil {
		return
	}
	defer c.yield()
	if !c.inStep {
		return
	}
	c.inStep = false
	// An indication can part the echo's halves. In step, no earlier echo is to come.
	c.locked(func() { c.sorter.sent = append(c.sorter.sent[:0], ackStart, ackCommand[len(ackStart):]) })
	if _, err := c.write(ctx, ackStart, ""); err == nil { // else Acknowledge starts afresh
		c.typed = ackStart
	}
}
