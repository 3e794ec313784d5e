package atcmd

import (
	"encoding/hex"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"unicode/utf16"

	"github.com/cellpost/cellpost/internal/terminal"
)

var responseName = regexp.MustCompile(`^([+^#*$%!@][A-Za-z][A-Za-z0-9_ ]{0,23}?) *(:|$)`)

// nameOf returns the "+CMTI" of a line, or "" if it has no such name.
func nameOf(line string) string {
	if m := responseName.FindStringSubmatch(line); m != nil {
		return strings.ToUpper(m[1])
	}
	return ""
}

// field is one value of an information response.
type field struct {
	text   string // without its quotes or brackets
	quoted bool
	group  bool // it stood in brackets
}

// fields reads as if every value were optional, which on some modem it is.
type fields []field

// valueOf returns what follows a line's name, or all of a line that has none.
func valueOf(line string) string {
	if nameOf(line) != "" {
		_, line, _ = strings.Cut(line, ":")
	}
	return strings.TrimSpace(line)
}

func fieldsOf(line string) fields { return splitFields(valueOf(line)) }

// splitFields cuts at the commas that are outside quotes and brackets.
func splitFields(s string) fields {
	if s == "" {
		return nil
	}
	var f fields
	start, depth, inQuotes := 0, 0, false
	for i := range len(s) {
		switch b := s[i]; {
		case b == '"':
			inQuotes = !inQuotes
		case inQuotes:
		case b == '(':
			depth++
		case b == ')' && depth > 0:
			depth--
		case b == ',' && depth == 0:
			f = append(f, newField(s[start:i]))
			start = i + 1
		}
	}
	return append(f, newField(s[start:]))
}

func newField(s string) field {
	s = strings.TrimSpace(s)
	if inner, ok := strings.CutPrefix(s, `"`); ok {
		return field{text: strings.TrimSuffix(inner, `"`), quoted: true}
	}
	if inner, ok := strings.CutPrefix(s, "("); ok {
		return field{text: strings.TrimSuffix(inner, ")"), group: true}
	}
	return field{text: s}
}

func (f fields) text(i int) string {
	if i < 0 || i >= len(f) {
		return ""
	}
	return f[i].text
}

// number returns field i if it is a number and not negative.
func (f fields) number(i int) (int, bool) {
	n, err := strconv.ParseUint(f.text(i), 10, 31)
	if err != nil {
		return 0, false
	}
	return int(n), true
}

func (f fields) numberOr(i, fallback int) int {
	if n, ok := f.number(i); ok {
		return n
	}
	return fallback
}

// octet returns field i, or 0 if it is not a number that fits.
func (f fields) octet(i int) byte {
	if n, ok := f.number(i); ok && n <= 255 {
		return byte(n)
	}
	return 0
}

func (f fields) from(i int) fields { return f[min(i, len(f)):] }

// ends reads a number or a range such as 2-4. An end that is no number is -1.
func (item field) ends() (first, last int) {
	low, high, isRange := strings.Cut(item.text, "-")
	if !isRange {
		high = low
	}
	f := fields{newField(low), newField(high)}
	return f.numberOr(0, -1), f.numberOr(1, -1)
}

// groups returns the lists of a test command's answer (V.25ter 5.7.3), which
// some modems wrap in one more pair of brackets.
func (f fields) groups() []fields {
	if len(f) == 1 && f[0].group && strings.HasPrefix(strings.TrimSpace(f[0].text), "(") {
		f = splitFields(f[0].text)
	}
	groups := make([]fields, len(f))
	for i, g := range f {
		groups[i] = splitFields(g.text)
	}
	return groups
}

// values flattens a test command's answer that has one list, bracketed or not.
func (f fields) values() fields {
	var all fields
	for _, g := range f.groups() {
		all = append(all, g...)
	}
	return all
}

// numbers expands a list such as 0,2-4. Values over 255 are left out.
func (f fields) numbers() []int {
	var list []int
	var seen [256]bool
	for _, item := range f {
		first, last := item.ends()
		for n := first; n >= 0 && n <= min(last, len(seen)-1); n++ {
			if !seen[n] {
				seen[n] = true
				list = append(list, n)
			}
		}
	}
	return list
}

// badReply is the error for an answer to command that cannot be read.
func badReply(command string, f fields) error {
	texts := make([]string, len(f))
	for i := range f {
		texts[i] = f[i].text
	}
	return fmt.Errorf("%s: %w: %.80q", command, ErrBadReply, show(strings.Join(texts, ","), publicLine, false))
}

func isHex(s string) bool { return s != "" && strings.Trim(s, "0123456789ABCDEFabcdef") == "" }

func isDigits(s string) bool { return s != "" && strings.Trim(s, "0123456789") == "" }

func toUCS2(s string) string {
	var b strings.Builder
	for _, u := range utf16.Encode([]rune(s)) {
		fmt.Fprintf(&b, "%04X", u)
	}
	return b.String()
}

// fromUCS2 decodes s if it is the hex form, as under +CSCS="UCS2", of two or
// more characters that are all allowed. Anything else is returned as it is,
// since modems differ in which strings they convert.
func fromUCS2(s string, allowed func(rune) bool) string {
	b, err := hex.DecodeString(s)
	if err != nil || len(b) < 4 || len(b)%2 != 0 {
		return s
	}
	units := make([]uint16, len(b)/2)
	for i := range units {
		units[i] = uint16(b[2*i])<<8 | uint16(b[2*i+1])
	}
	text := string(utf16.Decode(units))
	if strings.ContainsFunc(text, func(r rune) bool { return !allowed(r) }) {
		return s
	}
	return text
}

func isDialCharacter(r rune) bool { return strings.ContainsRune("+0123456789*#", r) }

func isASCII(r rune) bool { return !notPrintable(r) }

// typedNumber reads a number and its type of address (04.08 10.5.4.7), and
// gives an international one its "+".
func typedNumber(f fields, set Charset) string {
	number := fromUCS2(f.text(0), isDialCharacter)
	if set == HEX {
		number = set.unspell(f.text(0), isDialCharacter)
	}
	number = terminal.Printable(number)
	if f.numberOr(1, 0) == internationalNumber && isDigits(number) {
		return "+" + number
	}
	return number
}

const (
	unknownNumber       = 129
	internationalNumber = 145
)
