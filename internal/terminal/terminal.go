// Package terminal prints text that others wrote. Nothing that passes through
// it reaches the output as an escape, a control character or a change of
// writing direction: each of those is spelled out instead.
package terminal

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"strconv"
	"strings"
	"text/tabwriter"
	"unicode"
	"unicode/utf8"
)

// acts reports whether a terminal would obey r rather than show it.
func acts(r rune) bool {
	return unicode.In(r, unicode.Cc, unicode.Bidi_Control, unicode.Zl, unicode.Zp)
}

// Escape gives s as one harmless line, with what a terminal would obey and
// any byte that is not UTF-8 written as in a Go string: \n, \x1b, \u202e.
func Escape(s string) string {
	var b strings.Builder
	for len(s) > 0 {
		r, size := utf8.DecodeRuneInString(s)
		if acts(r) || r == utf8.RuneError && size == 1 {
			quoted := strconv.QuoteToASCII(s[:size])
			b.WriteString(quoted[1 : len(quoted)-1])
		} else {
			b.WriteString(s[:size])
		}
		s = s[size:]
	}
	return b.String()
}

// Printable replaces what is not printable with U+FFFD. Unlike Escape it loses
// what was there, so it suits a device's words, where that is noise.
func Printable(s string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsPrint(r) {
			return r
		}
		return unicode.ReplacementChar
	}, s)
}

// Printer writes escaped text. After a write has failed it writes no more,
// and Err tells why. It is not for concurrent use.
type Printer struct {
	w       io.Writer
	colours bool
	err     error
}

// New gives a Printer that writes to w.
func New(w io.Writer) *Printer { return &Printer{w: w} }

// Err gives the first error in writing.
func (p *Printer) Err() error { return p.err }

func (p *Printer) put(s string) {
	if p.err == nil {
		_, p.err = io.WriteString(p.w, s)
	}
}

// Linef prints exactly one line, whatever the arguments hold.
func (p *Printer) Linef(format string, args ...any) {
	p.put(Escape(fmt.Sprintf(format, args...)) + "\n")
}

// Write prints text that is laid out already, such as a log: line feeds pass,
// and the rest is escaped.
func (p *Printer) Write(text []byte) (int, error) {
	lines := strings.Split(string(text), "\n")
	for i, line := range lines {
		lines[i] = Escape(line)
	}
	// Not through put: a log must go on after a write that failed.
	if _, err := io.WriteString(p.w, strings.Join(lines, "\n")); err != nil {
		return 0, err
	}
	return len(text), nil
}

// Table prints a line for each row, in aligned columns.
func (p *Printer) Table(rows [][]string) {
	var table strings.Builder
	w := tabwriter.NewWriter(&table, 0, 0, 2, ' ', 0)
	for _, row := range rows {
		cells := make([]string, len(row))
		for i, cell := range row {
			cells[i] = Escape(cell)
		}
		fmt.Fprintln(w, strings.Join(cells, "\t"))
	}
	w.Flush()
	for line := range strings.Lines(table.String()) {
		p.put(strings.TrimRight(line, " \n") + "\n")
	}
}

// JSON prints v on one line. A parser reads back exactly what v held.
func (p *Printer) JSON(v any) {
	var plain bytes.Buffer
	e := json.NewEncoder(&plain)
	e.SetEscapeHTML(false)
	if err := e.Encode(v); err != nil {
		p.err = err
		return
	}
	p.put(escapeJSON(plain.String()))
}

// escapeJSON deals with DEL, C1 and the bidi controls, which encoders let
// through. They can stand only inside strings, where \u means the same.
func escapeJSON(lines string) string {
	var b strings.Builder
	for _, r := range lines {
		if r != '\n' && acts(r) {
			fmt.Fprintf(&b, `\u%04x`, r)
		} else {
			b.WriteRune(r)
		}
	}
	return b.String()
}

// JSONLines gives a writer for whole lines of compact JSON, as a log has them.
func JSONLines(w io.Writer) io.Writer { return jsonLines{w} }

type jsonLines struct{ w io.Writer }

func (j jsonLines) Write(lines []byte) (int, error) {
	if _, err := io.WriteString(j.w, escapeJSON(string(lines))); err != nil {
		return 0, err
	}
	return len(lines), nil
}

// Count gives "1 part" or "3 parts".
func Count(n int, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}
