package atcmd

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/cellpost/cellpost/internal/wake"
)

const (
	ctrlZ  = "\x1a"
	escape = "\x1b"

	// maxReply bounds what is kept of one reply. Each line or entry is charged
	// lineCost besides its length.
	maxReply = 1 << 20
	lineCost = 64
	textCost = 256 // and a Text this much more
)

// exchange is one command and its reply.
type exchange struct {
	line       string
	timeout    time.Duration // zero: Options.Timeout
	names      []string      // the information responses that are its own
	bare       bool          // its reply has lines with no name
	raw        bool          // any line that is not a known unsolicited code is its own
	dials      bool          // V.25ter's call results end it
	optionalOK bool          // its information response alone proves success
	secret     bool
	onOK       func(*sorter)               // runs before the octet after the OK is read
	loan       *loan                       // of +CESP
	ready      func(context.Context) error // waited for before Ctrl-Z
	wake       chan struct{}

	// Guarded by Conn.mu while the exchange is the sorter's current one.
	listing   *listing
	typing    bool // the body is on its way
	echo      bodyEcho
	promptDue bool
	prompted  bool
	echoed    bool
	lines     []string
	size      int
	results   int  // more than one only while resynchronising
	answered  bool // the latest result came straight after an information line
	informed  bool // an information line has come since the latest result
	refusal   error
}

func (x *exchange) signal() { wake.Nudge(x.wake) }

func (x *exchange) owns(name, line string) bool {
	if !slices.Contains(x.names, name) {
		return false
	}
	switch name {
	case "+CREG", "+CGREG", "+CEREG":
		f := fieldsOf(line)
		return isRegistrationReply(f) || x.raw && len(f) > 0 && f[0].group
	case "+CMGS":
		return x.raw || x.typing
	}
	return true
}

func (x *exchange) add(line string) {
	x.informed = true
	if x.listing != nil {
		x.listing.addHeader(line)
	} else if x.size <= maxReply {
		x.size += len(line) + lineCost
		x.lines = append(x.lines, line)
	}
	x.signal()
}

func (x *exchange) finish(refusal error) {
	if x.listing != nil {
		x.listing.endEntry()
	}
	x.promptDue = false
	x.results++
	x.answered, x.informed = x.informed, false
	x.refusal = refusal
	x.signal()
}

func (x *exchange) finished() bool { return x.results > 0 }

// failure names the command in an error, without any password that it holds.
func (x *exchange) failure(err error) error {
	return fmt.Errorf("%s: %w", show(x.line, publicLine, false), err)
}
