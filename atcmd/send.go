package atcmd

import (
	"cmp"
	"context"
	"fmt"
	"strconv"
	"strings"
	"time"
)

// maxPDU is the longest SMSC address and the longest TPDU (03.40 9.2.2.2).
const (
	maxTPDU = 164
	maxPDU  = 12 + maxTPDU
)

// Receipt is the modem's word that the service centre took a message.
type Receipt struct {
	Reference    uint8 // TP-MR
	HasReference bool  // false if the modem gave none

	// Under message service 1 the network may add one of these.
	Report      []byte    // <ackpdu> in PDU mode: an SMS-SUBMIT-REPORT
	SubmittedAt time.Time // <scts> in text mode
}

// Send submits a message (+CMGS, 07.05 4.3). The pdu starts with its SMSC
// address, which is the single octet 0 for the modem's own. Command, prompt,
// body and result are one transaction that no other command can enter.
//
// An error is one of three kinds:
//   - It wraps [ErrNotSent], and the cause, which may be a refusal in place of
//     the prompt. Nothing left the modem.
//   - It wraps [ErrUnknownOutcome], and the cause. The message was handed over,
//     and then time ran out, ctx ended or the port failed.
//   - It wraps neither: the message was handed over and refused ([IsRefusal]).
func (c *Conn) Send(ctx context.Context, pdu []byte) (Receipt, error) {
	return c.SendWhen(ctx, pdu, nil)
}

// SendWhen is Send, but holds back the Ctrl-Z that commits the message until
// ready has returned nil. Its wait counts towards [Options.Timeout]. If it
// fails, the message is abandoned with [ErrNotSent].
func (c *Conn) SendWhen(ctx context.Context, pdu []byte, ready func(context.Context) error) (Receipt, error) {
	return c.sendPDU(ctx, "+CMGS", pdu, ready)
}

func tpduLength(pdu []byte) (int, error) {
	if len(pdu) == 0 || len(pdu) > maxPDU || len(pdu) <= 1+int(pdu[0]) {
		return 0, fmt.Errorf("%w: %w: a PDU is an SMSC address and a TPDU, in at most %d octets", ErrNotSent, ErrInvalid, maxPDU)
	}
	return len(pdu) - 1 - int(pdu[0]), nil
}

func (c *Conn) sendPDU(ctx context.Context, name string, pdu []byte, ready func(context.Context) error) (Receipt, error) {
	length, err := tpduLength(pdu)
	if err != nil {
		return Receipt{}, err
	}
	return c.submit(ctx, name, strconv.Itoa(length), fmt.Sprintf("%X", pdu), ready)
}

func (c *Conn) submit(ctx context.Context, name, arguments, body string, ready func(context.Context) error) (Receipt, error) {
	x := &exchange{line: "AT" + name + "=" + arguments, names: []string{name}, ready: ready}
	if err := c.runWithBody(ctx, x, body); err != nil {
		return Receipt{}, err
	}
	return c.receipt(x), nil
}

func (c *Conn) receipt(x *exchange) Receipt {
	for _, line := range x.lines {
		f := fieldsOf(line)
		if n, ok := f.number(0); ok && n <= 255 {
			r := Receipt{Reference: uint8(n), HasReference: true, SubmittedAt: parseTime(c.charset().unspell(f.text(1), isASCII))}
			if report, ok := decodePDULine(f.text(1)); ok && r.SubmittedAt.IsZero() {
				r.Report = report
			}
			return r
		}
	}
	return Receipt{}
}

// runWithBody carries out a command that prompts.
func (c *Conn) runWithBody(ctx context.Context, x *exchange, body string) error {
	x.promptDue, x.optionalOK = true, true
	return c.transact(ctx, x, func(ctx context.Context) (bool, error) { return c.handOver(ctx, x, body) })
}

// transact runs a command that cannot be taken back once handOver has committed
// it, and sorts its errors into the three kinds.
func (c *Conn) transact(ctx context.Context, x *exchange, handOver func(context.Context) (committed bool, err error)) error {
	var committed bool
	err := c.inTurn(ctx, x, func() (err error) {
		defer c.end()
		handing, stop := withDeadline(ctx, c.opts.Timeout)
		defer stop()
		if committed, err = handOver(handing); err != nil {
			if !committed && !c.inStep {
				c.leavePrompt()
			}
			return err
		}
		ctx, cancel := withDeadline(ctx, cmp.Or(x.timeout, c.opts.SendTimeout))
		defer cancel()
		return c.awaitResult(ctx, x)
	})
	switch {
	case err == nil:
		return nil
	case !committed:
		return fmt.Errorf("%w: %w", ErrNotSent, x.failure(err))
	case IsRefusal(err):
		return x.failure(err)
	}
	return fmt.Errorf("%w: %w", ErrUnknownOutcome, x.failure(err))
}

// handOver goes as far as Ctrl-Z. That is a write of its own, so that a port
// which stalls in the body leaves no doubt.
func (c *Conn) handOver(ctx context.Context, x *exchange, body string) (committed bool, err error) {
	if err := c.start(ctx, x); err != nil {
		return false, err
	}
	// Each CR brings another prompt (07.05 3.5.1).
	for piece := range strings.SplitAfterSeq(body, "\r") {
		if err := c.await(ctx, x, func() bool { return x.prompted || x.finished() }); err != nil {
			return false, err
		}
		if c.holds(x.finished) {
			// Stay out of step: if this was an earlier send's refusal, a prompt follows.
			return false, endedEarly(x)
		}
		c.locked(func() { c.sorter.expectEcho(x, piece) })
		if piece == "" {
			break
		}
		if _, err := c.write(ctx, piece, c.traced(piece, messageLine)); err != nil {
			return false, err
		}
	}
	if x.ready != nil {
		if err := x.ready(ctx); err != nil {
			return false, err
		}
	}
	if c.holds(x.finished) {
		return false, endedEarly(x)
	}
	return c.write(ctx, ctrlZ, "<Ctrl-Z>")
}

func endedEarly(x *exchange) error {
	if x.refusal != nil {
		return x.refusal
	}
	return fmt.Errorf("%w: OK before the message was given", ErrBadReply)
}

// LinkMode is whether the radio link stays open between messages (07.05 3.5.6).
type LinkMode uint8

// The modes of +CMMS.
const (
	CloseLink    LinkMode = iota // after every message
	KeepLinkOnce                 // until a pause of some seconds, then back to CloseLink
	KeepLink                     // in every burst
)

// SetLinkMode announces that more messages follow (+CMMS).
func (c *Conn) SetLinkMode(ctx context.Context, mode LinkMode) error {
	return c.exec(ctx, fmt.Sprintf("AT+CMMS=%d", mode), 0)
}

// LinkMode reads the setting of +CMMS.
func (c *Conn) LinkMode(ctx context.Context) (LinkMode, error) {
	n, err := c.askNumber(ctx, "AT+CMMS?", int(KeepLink))
	return LinkMode(n), err
}

// ServiceCentre returns the SMSC's number (+CSCA, 07.05 3.3.1), with a "+" if
// it is international, or "" if none is set.
//
// Under HEX and UCS2 the reply also shows whether the modem keeps numbers plain,
// against 07.05 3.1. If so the Conn does too, so call this before sending text.
func (c *Conn) ServiceCentre(ctx context.Context) (string, error) {
	f, err := c.ask(ctx, "AT+CSCA?", c.opts.StorageTimeout)
	set, shown := c.charset(), f.text(0)
	if set.isHex() && isHex(strings.TrimPrefix(shown, "+")) {
		c.locked(func() { c.sorter.plainNumbers = set.unspell(shown, isDialCharacter) == shown })
	}
	return typedNumber(f, set), err
}

// SetServiceCentre sets the SMSC's number: digits, perhaps after a "+".
func (c *Conn) SetServiceCentre(ctx context.Context, number string) error {
	digits, international := strings.CutPrefix(number, "+")
	if !isDigits(digits) || len(digits) > 20 {
		return fmt.Errorf("%w: a service centre's number is up to 20 digits, perhaps after a +", ErrInvalid)
	}
	kind := unknownNumber
	if international {
		kind = internationalNumber
	}
	try := func(set Charset) error {
		return c.exec(ctx, fmt.Sprintf(`AT+CSCA="%s",%d`, set.spell(number), kind), c.opts.StorageTimeout)
	}
	set := c.numberSet()
	err := try(set)
	// With its "+" a plain number cannot be taken for hex.
	if IsRefusal(err) && set.isHex() && international && try(IRA) == nil {
		c.locked(func() { c.sorter.plainNumbers = true })
		return nil
	}
	return err
}
