package atcmd

import (
	"fmt"
	"regexp"
	"strings"
)

// Direction is the way that a line travelled.
type Direction uint8

// The two directions.
const (
	ToModem Direction = iota
	FromModem
)

// String returns ">" for ToModem and "<" for FromModem.
func (d Direction) String() string {
	if d == ToModem {
		return ">"
	}
	return "<"
}

// TraceLine is one line of the dialogue. Text is printable ASCII, with any
// other octet written as \xNN.
type TraceLine struct {
	Direction Direction
	Text      string
}

const hidden = "<hidden>"

var (
	// Commands that take a PIN, a PUK, a password, or an APDU that may hold one.
	secretCommand = regexp.MustCompile(`CPIN2?|CLCK|CPWD|CACM|CAMM|CPUC|CPBS|CSIM|CGLA|CGAUTH|CSTT|CNCFG|QICSGP|PDPP|UAUTHREQ|AUTHDATA|CARDLOCK`)
	// USSD carries balances, vouchers and PINs.
	ussdString = regexp.MustCompile(`(?is)(\+CUSD *[:=] *[0-9] *,).*`)
	// Longer than any identity, such as an ICCID.
	hexRun = regexp.MustCompile(`[0-9A-Fa-f]{24,}`)
)

// Redact returns a command line, or its echo, fit for a log: whatever follows
// the name of a command that takes a PIN or a password is hidden.
func Redact(line string) string {
	plain := squeeze(line)
	for _, at := range secretCommand.FindAllStringIndex(plain, -1) {
		rest, _, _ := strings.Cut(plain[at[1]:], ";")
		isReply := at[0] == 1 && nameOf(line) != "" && strings.Contains(rest, ":")
		if rest != "" && rest != "?" && rest != "=?" && !isReply {
			return plain[:at[1]] + "=" + hidden
		}
	}
	return line
}

// show returns a line as a trace or an error may have it.
func show(line string, kind lineKind, pdus bool) string {
	switch {
	case kind == secretLine:
		return hidden
	case kind == messageLine && !pdus:
		return describePDU(line)
	}
	line = Redact(line)
	if !pdus {
		line = ussdString.ReplaceAllString(line, "${1}"+hidden)
		line = hexRun.ReplaceAllStringFunc(line, describePDU)
	}
	var b strings.Builder
	for _, octet := range []byte(line) {
		if notPrintable(rune(octet)) {
			fmt.Fprintf(&b, `\x%02X`, octet)
		} else {
			b.WriteByte(octet)
		}
	}
	return b.String()
}

// traced returns a line as the trace has it, or "" if there is no trace.
func (c *Conn) traced(line string, kind lineKind) string {
	if c.opts.Trace == nil || line == "" {
		return ""
	}
	return show(line, kind, c.opts.TracePDUs)
}

func describePDU(line string) string { return fmt.Sprintf("<PDU, %d characters>", len(line)) }

func (c *Conn) trace(d Direction, text string) {
	if c.opts.Trace == nil || text == "" {
		return
	}
	c.traceMu.Lock()
	defer c.traceMu.Unlock()
	c.opts.Trace(TraceLine{Direction: d, Text: text})
}
