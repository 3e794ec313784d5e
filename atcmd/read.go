package atcmd

import (
	"context"
	"errors"
	"fmt"

	"github.com/cellpost/cellpost/internal/wake"
)

// Status is <stat>, the state of a stored message (07.05 3.1).
type Status int

// The states. All is only for listing, and UnknownStatus only in replies.
const (
	UnknownStatus Status = iota - 1
	Unread
	Read
	Unsent
	Sent
	All
)

// Stored is a message in a store.
type Stored struct {
	Index  int // exactly as the modem counts, which may be from 0
	Status Status
	PDU    PDU
}

// List calls each for every message of that status in the store selected for
// reading (+CMGL, 07.05 4.1), as the entries come, on the caller's goroutine.
// What came before a time-out or a refusal is still passed on.
//
// A slow callback delays neither the reader nor the deadline. It may use the
// Conn; its commands wait for the listing to end. If it returns an error it is
// not called again, and List returns that error once the modem has finished.
func (c *Conn) List(ctx context.Context, status Status, each func(Stored) error) error {
	if err := checkStatus(status); err != nil {
		return err
	}
	return c.list(ctx, fmt.Sprintf("AT+CMGL=%d", status), PDUMode, each)
}

func checkStatus(status Status) error {
	if status < Unread || status > All {
		return fmt.Errorf("%w: no message status %d", ErrInvalid, status)
	}
	return nil
}

func (c *Conn) list(ctx context.Context, line string, format Format, each func(Stored) error) error {
	l := &listing{format: format, index: -1, ready: make(chan struct{}, 1)}
	x := &exchange{line: line, timeout: c.opts.ListTimeout, names: []string{"+CMGL"}, listing: l}
	result := make(chan error, 1)
	go func() {
		_, err := c.run(ctx, x)
		result <- err
	}()

	var err, callbackErr error
	for running := true; running; {
		select {
		case <-l.ready:
		case err = <-result:
			running = false
		}
		var entries []Stored
		c.locked(func() { entries, l.entries = l.entries, nil })
		for _, entry := range entries {
			if callbackErr == nil {
				callbackErr = each(entry)
			}
		}
	}
	switch {
	case callbackErr != nil:
		return callbackErr
	case err == nil && l.err != nil:
		return x.failure(l.err)
	}
	return err
}

// Read returns one message from the store selected for reading (+CMGR, 07.05
// 4.2). The error wraps [ErrEmpty] however the modem says that none is there.
func (c *Conn) Read(ctx context.Context, index int) (Stored, error) {
	return c.read(ctx, index, PDUMode)
}

func (c *Conn) read(ctx context.Context, index int, format Format) (Stored, error) {
	if err := checkIndex(index); err != nil {
		return Stored{}, err
	}
	l := &listing{format: format, index: index}
	x := &exchange{line: fmt.Sprintf("AT+CMGR=%d", index), timeout: c.opts.StorageTimeout, names: []string{"+CMGR"}, listing: l}
	_, err := c.run(ctx, x)
	switch {
	case err != nil:
		return Stored{}, markEmpty(err)
	case l.err != nil:
		return Stored{}, x.failure(l.err)
	case len(l.entries) == 0:
		return Stored{}, x.failure(ErrEmpty)
	}
	return l.entries[0], nil
}

// Delete frees a slot of the store selected for reading (+CMGD, 07.05 3.5.4).
// If the modem objects that there is nothing there, the error wraps [ErrEmpty].
func (c *Conn) Delete(ctx context.Context, index int) error {
	if err := checkIndex(index); err != nil {
		return err
	}
	return markEmpty(c.exec(ctx, fmt.Sprintf("AT+CMGD=%d", index), c.opts.StorageTimeout))
}

func checkIndex(index int) error {
	if index < 0 {
		return fmt.Errorf("%w: no slot %d", ErrInvalid, index)
	}
	return nil
}

func markEmpty(err error) error {
	cms, isCMS := errors.AsType[*CMSError](err)
	cme, isCME := errors.AsType[*CMEError](err)
	if isCMS && cms.Code == 321 || isCME && (cme.Code == 21 || cme.Code == 22) {
		return fmt.Errorf("%w (%w)", ErrEmpty, err)
	}
	return err
}

// listing pairs the headers of a +CMGL or +CMGR reply with their PDUs.
type listing struct {
	format Format
	index  int           // of a +CMGR; -1 if the headers have it
	ready  chan struct{} // signals new entries

	header  string // awaiting its PDU
	suspect string // a line after header that is not hex: the PDU, unless a better one comes
	entries []Stored
	size    int
	err     error
}

func (l *listing) addHeader(line string) {
	l.endEntry()
	l.header = line
}

func (l *listing) addText(entry Stored) {
	l.endEntry()
	if l.format != TextMode {
		l.err = ErrTextMode
		return
	}
	if l.index >= 0 {
		entry.Index = l.index
	}
	l.size += len(entry.PDU.Text.Data) + textCost
	l.keep(entry)
}

// addPDU takes a line that follows a header, and returns an earlier one if that
// has turned out to be chatter.
func (l *listing) addPDU(line string) (chatter string) {
	if _, ok := decodePDULine(line); ok {
		chatter, l.suspect = l.suspect, line
		l.endEntry()
		return chatter
	}
	if l.suspect != "" {
		line = l.suspect + "\n" + line
	}
	l.suspect = line[:min(len(line), maxLine)]
	return ""
}

func (l *listing) endEntry() {
	header, line := l.header, l.suspect
	l.header, l.suspect = "", ""
	if header == "" {
		return
	}
	f := fieldsOf(header)
	entry := Stored{Index: l.index, Status: UnknownStatus, PDU: parsePDU(header, line)}
	if l.index < 0 {
		entry.Index = f.numberOr(0, -1)
		f = f.from(1)
	}
	if n, ok := f.number(0); ok && len(f) > 1 && Status(n) < All {
		entry.Status = Status(n)
	}
	switch {
	case entry.PDU.isBlank() || line == "" && entry.PDU.Length == 0:
	case l.format == PDUMode || entry.PDU.Malformed:
		l.keep(entry)
	default:
		l.err = ErrPDUMode
	}
}

func (l *listing) keep(entry Stored) {
	l.size = min(l.size+len(entry.PDU.Bytes)+lineCost, maxReply+1)
	switch {
	case entry.Index < 0:
		l.err = fmt.Errorf("%w: an entry has no index, and stays in the store", ErrBadReply)
	case l.size > maxReply:
		l.err = errReplyTooLong
	default:
		l.entries = append(l.entries, entry)
		wake.Nudge(l.ready)
	}
}
