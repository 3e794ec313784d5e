package atcmd

import (
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/cellpost/cellpost/internal/terminal"
)

// Errors of any call, to be tested with [errors.Is].
var (
	// ErrClosed means that the Conn was closed or that its port failed.
	ErrClosed = errors.New("the connection to the modem is closed")
	// ErrTimeout means that a deadline in Options passed. The command may still
	// take effect.
	ErrTimeout = errors.New("no answer from the modem")
	// ErrInvalid means that an argument was refused, and nothing written.
	ErrInvalid = errors.New("invalid argument")
	// ErrBadReply means that the modem's answer could not be understood.
	ErrBadReply = errors.New("unexpected answer from the modem")
)

// Errors of the calls that read and send messages.
var (
	// ErrEmpty means that a slot holds no message.
	ErrEmpty = errors.New("the slot is empty")
	// ErrTextMode means that the modem answered in text mode, as it may after a
	// restart. The messages are still in its store.
	ErrTextMode = errors.New("the modem is in text mode; select PDU mode again")
	// ErrPDUMode is the reverse of ErrTextMode.
	ErrPDUMode = errors.New("the modem is in PDU mode; select text mode again")
	// ErrCharset means that text mode would alter a text. Send it as UCS-2.
	ErrCharset = errors.New("text mode cannot carry this text exactly in 7 bits")
	// ErrNotSent means that Ctrl-Z was never written, so nothing left the modem.
	ErrNotSent = errors.New("the message was not sent")
	// ErrUnknownOutcome means that Ctrl-Z went out and no result came.
	ErrUnknownOutcome = errors.New("the message may or may not have been sent")
)

var (
	errReplyTooLong = fmt.Errorf("%w: it is over %d KiB, and the rest was left out", ErrBadReply, maxReply>>10)
	errPrompted     = errors.New("the command prompts for a message, which one line cannot give; it was cancelled")
)

type timeoutError time.Duration

func (e timeoutError) Error() string {
	return fmt.Sprintf("%v within %v", ErrTimeout, time.Duration(e))
}

func (timeoutError) Unwrap() error { return ErrTimeout }

// NoCode is the Code of an error that the modem gave in words that are not
// the standard's.
const NoCode = -1

// CMSError is +CMS ERROR (07.05 3.2.5). Codes 0 to 127 are the network's
// RP-Cause, 128 to 255 the service centre's TP-FCS, and the rest the modem's.
type CMSError struct {
	Code int    // also when the modem used the standard's words; else NoCode
	Text string // the modem's words, if it used any
}

func (e *CMSError) Error() string { return describe("+CMS ERROR", e.Code, e.Meaning()) }

// Meaning says in words what went wrong.
func (e *CMSError) Meaning() string { return cmsCause(e.Code, e.Text).meaning }

// Temporary reports whether the same request may succeed later. It is false
// only where the request itself is at fault or is barred: trouble with the
// modem, the SIM or the network, and any unknown cause, counts as temporary.
func (e *CMSError) Temporary() bool { return cmsCause(e.Code, e.Text).lasts == temporary }

// CMEError is +CME ERROR (07.07 9.2).
type CMEError struct {
	Code int    // also when the modem used the standard's words; else NoCode
	Text string // the modem's words, if it used any
}

func (e *CMEError) Error() string { return describe("+CME ERROR", e.Code, e.Meaning()) }

// Meaning says in words what went wrong.
func (e *CMEError) Meaning() string { return cmeCause(e.Code, e.Text).meaning }

// Temporary is as for [CMSError.Temporary].
func (e *CMEError) Temporary() bool { return cmeCause(e.Code, e.Text).lasts == temporary }

// ResultError is a refusal that gives no cause, such as ERROR or
// COMMAND NOT SUPPORT.
type ResultError struct{ Result string }

func (e *ResultError) Error() string { return "the modem answered " + e.Result }

// IsRefusal reports whether err holds a modem's refusal of any of the three
// kinds, and so whether the modem is answering.
func IsRefusal(err error) bool {
	var (
		cms    *CMSError
		cme    *CMEError
		result *ResultError
	)
	return errors.As(err, &cms) || errors.As(err, &cme) || errors.As(err, &result)
}

func describe(name string, code int, meaning string) string {
	if code == NoCode {
		return name + ": " + meaning
	}
	return fmt.Sprintf("%s %d: %s", name, code, meaning)
}

// parseResult knows the final result codes (V.25ter 5.7.1). Those of a call end
// only a command that dials: at other times they tell of someone else's call.
func parseResult(line string, dialling bool) (final bool, refusal error) {
	switch line {
	case "OK":
		return true, nil
	case "ERROR", "COMMAND NOT SUPPORT", "TOO MANY PARAMETERS":
		return true, &ResultError{Result: line}
	case "NO CARRIER", "BUSY", "NO ANSWER", "NO DIALTONE":
		if dialling {
			return true, &ResultError{Result: line}
		}
	}
	switch nameOf(line) {
	case "+CMS ERROR":
		code, text := parseCause(line, cmsCauses)
		return true, &CMSError{Code: code, Text: text}
	case "+CME ERROR":
		code, text := parseCause(line, cmeCauses)
		return true, &CMEError{Code: code, Text: text}
	}
	return dialling && strings.HasPrefix(line, "CONNECT"), nil
}

func parseCause(line string, causes map[int]cause) (code int, text string) {
	if n, ok := fieldsOf(line).number(0); ok {
		return n, ""
	}
	text = fmt.Sprintf("%.120s", terminal.Printable(Redact(strings.Trim(valueOf(line), `"`))))
	return codeFor(text, causes), text
}

// forgetWords removes words that are not the standard's from a refusal, as they
// may quote the password that was refused. It reports whether there were any.
func forgetWords(refusal error) bool {
	if e, ok := errors.AsType[*CMSError](refusal); ok && e.Code == NoCode {
		e.Text = ""
		return true
	}
	if e, ok := errors.AsType[*CMEError](refusal); ok && e.Code == NoCode {
		e.Text = ""
		return true
	}
	return false
}
