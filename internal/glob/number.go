package glob

import (
	"errors"
	"fmt"
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/cellpost/cellpost/sms"
)

var (
	// optionalTrunk is the (0) of +44 (0)7700, which is not dialled from abroad.
	// It must find what sms.ParseNumber finds.
	optionalTrunk = regexp.MustCompile(`^([-./(]*(?:\+|00|011)?[-./()]*[1-9]\d{0,2}[-./)]*)\(0\)`)
	// bareInternational is too long for a short code or most national numbers.
	// Service centres write international numbers so, and read them so.
	bareInternational = regexp.MustCompile(`^[1-9][0-9]{10,}$`)
)

// ParseNumber reads a pattern for MatchAddress. One with a letter in it is for
// the names of senders. Any other is for numbers, and may be spaced and
// punctuated as they are: "+44 (0)7700 900-*".
func ParseNumber(s string) (Pattern, error) {
	if utf8.RuneCountInString(s) > maxLength {
		return Pattern{}, errTooLong
	}
	s = strings.TrimSpace(s)
	typed := strings.Map(foldTyped, s)
	if len(typed) >= 4 && strings.EqualFold(typed[:4], "tel:") {
		typed = typed[4:]
	}
	if strings.ContainsFunc(typed, unicode.IsLetter) && !strings.HasPrefix(typed, "+") && !strings.HasPrefix(typed, "0") {
		return Parse(s)
	}
	plain, err := withoutPunctuation(optionalTrunk.ReplaceAllString(typed, "$1"))
	if err != nil {
		return Pattern{}, err
	}
	if rest, ok := strings.CutPrefix(plain, "00"); ok {
		plain = "+" + rest
	} else if bareInternational.MatchString(plain) {
		plain = "+" + plain
	}
	if strings.HasPrefix(plain, "+0") {
		return Pattern{}, errors.New("no country code starts with 0; put the country code right after the + or 00")
	}
	p, err := Parse(plain)
	if err != nil {
		return Pattern{}, err
	}
	p.source = s
	return p, nil
}

// foldTyped maps a character to its ASCII counterpart, or drops it.
func foldTyped(c rune) rune {
	switch {
	case '！' <= c && c <= '～':
		return c - ('！' - '!')
	case unicode.Is(unicode.Pd, c), c == '−', c == 'ー', c == 'ｰ':
		return '-'
	case unicode.In(c, unicode.Zs, unicode.Cf):
		return -1
	}
	return c
}

func withoutPunctuation(s string) (string, error) {
	var b strings.Builder
	inSet := false
	for _, c := range s {
		switch {
		case c == '[' || c == ']' && inSet:
			inSet = c == '['
		case '0' <= c && c <= '9', strings.ContainsRune("*?#", c):
		case inSet && strings.ContainsRune("!^-+", c), c == '+' && b.Len() == 0:
		case strings.ContainsRune("-./()", c):
			continue
		case c == ',' || c == ';' || c == '+':
			return "", errors.New(`write one pattern, with a + only at its start; where several are allowed they go in a list, ["…", "…"]`)
		default:
			return "", fmt.Errorf(`it contains %q; use digits, with ? for any one and * for any run, as in "+44 7700 *"`, c)
		}
		b.WriteRune(c)
	}
	return b.String(), nil
}

// MatchAddress reports whether a pattern from ParseNumber matches a. A leading
// 00 is a +, in both, and a number of 11 digits or more that starts with neither
// + nor 0 is tried with a + as well. A national number matches only as it is
// written, because its country is not known.
func (p Pattern) MatchAddress(a sms.Address) bool {
	rest, dialledAbroad := strings.CutPrefix(a.Value, "00")
	switch {
	case a.IsAlphanumeric():
		return p.Match(a.Value)
	case dialledAbroad, a.IsInternational():
		return p.Match("+" + rest)
	}
	return p.Match(a.Value) || bareInternational.MatchString(a.Value) && p.Match("+"+a.Value)
}
