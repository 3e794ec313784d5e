package atcmd

import (
	"context"
	"fmt"
	"regexp"
	"strings"
	"time"

	"github.com/cellpost/cellpost/internal/terminal"
	"github.com/cellpost/cellpost/sms"
)

// Kind is the type of a message in text mode.
type Kind uint8

// The kinds. A header that could not be read has UnknownKind.
const (
	UnknownKind Kind = iota
	DeliverKind
	SubmitKind
	ReportKind
	CommandKind
	BroadcastKind
)

// TextParams is the setting of +CSMP (07.05 3.3.2), and the same values in a header.
type TextParams struct {
	FirstOctet byte // <fo>
	// Validity is <vp> without quotes, in the form that FirstOctet gives: "167",
	// "94/05/06,22:10:00+08" or 14 hex digits. It may be empty.
	Validity string
	PID      sms.PID
	DCS      sms.DCS // of a broadcast, a [sms.BroadcastDCS]
}

// Text is a message as text mode has it, with the parameters of 07.05 3.1.
// Those that its kind or its header lacks are zero.
type Text struct {
	Kind    Kind
	Address sms.Address // <oa>, <da> or <ra>, with its type
	Alpha   string      // the address's name in the phone book
	SMSC    sms.Address // <sca>, <tosca>
	Params  TextParams
	// HasParams says that the header gave the coding. Only +CMT and +CMGR under
	// +CSDH=1 do so for a message; a listing never does.
	HasParams bool

	SentAt       time.Time  // <scts>
	DischargedAt time.Time  // <dt>
	Reference    uint8      // <mr>, or a command's <mn>
	Status       sms.Status // <st>
	Command      sms.CommandType

	Serial, Channel uint16 // <sn>, <mid>
	Page, Pages     uint8

	Length  int     // <length>; -1 if a header has none. Not used in sending
	Data    []byte  // <data> or <cdata> as on the line: in Charset, or in hex
	Charset Charset // as the Conn last set or read it

	plainNumbers bool
}

var validityPattern = regexp.MustCompile(`^(|[0-9]{1,3}|[0-9A-Fa-f]{14}|[0-9/,:]{17}[+-][0-9]{2})$`)

// SetTextParams sets what goes into messages that are sent or written in text mode (+CSMP).
func (c *Conn) SetTextParams(ctx context.Context, p TextParams) error {
	vp := p.Validity
	if !validityPattern.MatchString(vp) {
		return fmt.Errorf("%w: a validity is a number up to 255, a time such as 94/05/06,22:10:00+08, or 14 hex digits", ErrInvalid)
	}
	if len(vp) > 3 {
		vp = `"` + vp + `"`
	}
	return c.exec(ctx, fmt.Sprintf("AT+CSMP=%d,%s,%d,%d", p.FirstOctet, vp, p.PID, p.DCS), c.opts.StorageTimeout)
}

// TextParams reads the setting of +CSMP.
func (c *Conn) TextParams(ctx context.Context) (TextParams, error) {
	const command = "AT+CSMP?"
	f, err := c.ask(ctx, command, c.opts.StorageTimeout)
	if err != nil {
		return TextParams{}, err
	}
	if len(f) < 4 {
		return TextParams{}, badReply(command, f)
	}
	return TextParams{f.octet(0), terminal.Printable(f.text(1)), sms.PID(f.octet(2)), sms.DCS(f.octet(3))}, nil
}

// ShowHeaders has text mode state each message's coding and length (+CSDH, 07.05
// 3.3.3). Without them, both the coding and the end of a body are guesses.
func (c *Conn) ShowHeaders(ctx context.Context, on bool) error {
	return c.exec(ctx, "AT+CSDH="+flag(on), 0)
}

// HeadersShown reads the setting of +CSDH.
func (c *Conn) HeadersShown(ctx context.Context) (bool, error) {
	n, err := c.askNumber(ctx, "AT+CSDH?", 1)
	return n == 1, err
}

var statusNames = [...]string{"REC UNREAD", "REC READ", "STO UNSENT", "STO SENT", "ALL"}

// ListText is [Conn.List] for text mode (07.05 3.4.2). A listing does not give
// the coding of a message or a broadcast, so their PDUs are guesses and Inexact:
// use [Conn.ReadText] on each index.
func (c *Conn) ListText(ctx context.Context, status Status, each func(Stored) error) error {
	if err := checkStatus(status); err != nil {
		return err
	}
	var listed bool
	list := func(name string) error {
		return c.list(ctx, `AT+CMGL="`+name+`"`, TextMode, func(s Stored) error {
			listed = true
			return each(s)
		})
	}
	err := list(statusNames[status])
	if set := c.charset(); IsRefusal(err) && set.isHex() && !listed {
		if again := list(set.spell(statusNames[status])); !IsRefusal(again) {
			return again
		}
	}
	return err
}

// ReadText is [Conn.Read] for text mode (07.05 3.4.3).
func (c *Conn) ReadText(ctx context.Context, index int) (Stored, error) {
	return c.read(ctx, index, TextMode)
}

// SendText is [Conn.Send] for text mode (07.05 3.5.1). It sends t.Data to
// t.Address; t.Params must have been set with [Conn.SetTextParams]. See [SubmitText].
//
// Data may hold CR, after which the next prompt is awaited, but not backspace,
// Ctrl-Z or ESC.
func (c *Conn) SendText(ctx context.Context, t Text) (Receipt, error) {
	address, err := c.checkText(t)
	if err != nil {
		return Receipt{}, err
	}
	return c.submit(ctx, "+CMGS", address, string(t.Data), nil)
}

// WriteText is [Conn.Write] for text mode (07.05 3.5.3), with t as for [Conn.SendText].
func (c *Conn) WriteText(ctx context.Context, t Text, status Status) (int, error) {
	address, err := c.checkText(t)
	if err != nil {
		return 0, err
	}
	if status >= Unread && status <= Sent && status != Unsent {
		address += `,"` + statusNames[status] + `"`
	}
	return c.store(ctx, "AT+CMGW="+address, status, string(t.Data))
}

// SendTextCommand is [Conn.SendCommand] for text mode (07.05 3.5.5).
func (c *Conn) SendTextCommand(ctx context.Context, command *sms.Command) (Receipt, error) {
	tpdu, err := command.MarshalBinary()
	if err != nil {
		return Receipt{}, fmt.Errorf("%w: %w: %w", ErrNotSent, ErrInvalid, err)
	}
	arguments := fmt.Sprintf("%d,%d,%d,%d", tpdu[0], command.Type, command.PID, command.MessageNumber)
	if command.To.Value != "" {
		address, err := formatAddress(command.To, c.numberSet())
		if err != nil {
			return Receipt{}, fmt.Errorf("%w: %w", ErrNotSent, err)
		}
		arguments += "," + address
	}
	// TP-CD follows five octets, the address and its own length (03.40 9.2.2.4).
	return c.submit(ctx, "+CMGC", arguments, fmt.Sprintf("%X", afterAddress(tpdu[5:])[1:]), nil)
}

// maxData is 160 characters in UCS2.
const maxData = 4 * maxSeptets

func (c *Conn) checkText(t Text) (address string, err error) {
	set := c.charset()
	address, err = formatAddress(t.Address, c.numberSet())
	switch {
	case err != nil:
	case len(t.Data) > maxData || strings.ContainsAny(string(t.Data), "\b"+ctrlZ+escape):
		err = fmt.Errorf("%w: a body is at most %d characters, with no backspace, Ctrl-Z or ESC", ErrInvalid, maxData)
	case t.Charset != "" && set != "" && t.Charset != set:
		err = fmt.Errorf("%w: the body is in %s and the modem in %s", ErrInvalid, t.Charset, set)
	}
	if err != nil {
		return "", fmt.Errorf("%w: %w", ErrNotSent, err)
	}
	return address, nil
}
