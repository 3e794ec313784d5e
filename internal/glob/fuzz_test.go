package glob_test

import (
	"fmt"
	"regexp"
	"strings"
	"testing"
	"unicode"
	"unicode/utf8"

	"github.com/cellpost/cellpost/internal/glob"
	"github.com/cellpost/cellpost/sms"
)

var (
	token  = regexp.MustCompile(`(?s)\[(?:[!^].|[^!^])[^]]*\]|.`)
	member = regexp.MustCompile(`(?s)(.)(?:-(.))?`)
)

// expression translates one token. For a bad one it gives what does not compile.
func expression(s string) string {
	c, size := utf8.DecodeRuneInString(s)
	switch {
	case s == "*":
		return ".*"
	case s == "?":
		return "."
	case s == "[":
		return "[z-a]"
	case unicode.Is(unicode.Zs, c):
		return "[ " + s + "]"
	case size == len(s):
		return fmt.Sprintf(`\x{%x}`, c)
	}
	set, members := []byte("["), s[1:len(s)-1]
	if members[0] == '!' || members[0] == '^' {
		set, members = []byte("[^"), members[1:]
	}
	for _, m := range member.FindAllString(members, -1) {
		ends := []rune(m)
		set = fmt.Appendf(set, `\x{%x}-\x{%x}`, ends[0], ends[len(ends)-1])
	}
	return string(set) + "]"
}

func FuzzAPatternAgreesWithARegularExpression(f *testing.F) {
	f.Add("*ü?\u00a0*", "GRÜ😀 \n\xff")
	f.Add("[!a-c][]-a][[][k-]", "d^[\u212a")
	f.Add("[9-0]", "5")
	f.Add("a[!]", "a!")
	f.Fuzz(func(t *testing.T, pattern, text string) {
		if pattern == "" || utf8.RuneCountInString(pattern) > 256 {
			return
		}
		p, err := glob.Parse(pattern)
		want, wantErr := regexp.Compile("(?is)^" + token.ReplaceAllStringFunc(pattern, expression) + "$")
		if (err == nil) != (wantErr == nil) {
			t.Fatalf("%q: got %v, want %v", pattern, err, wantErr)
		}
		if err == nil && p.Match(text) != want.MatchString(text) {
			t.Fatalf("%q on %q: got %v, unlike %v", pattern, text, p.Match(text), want)
		}
	})
}

func FuzzANumberAsAPatternMatchesItselfAndNoLongerOne(f *testing.F) {
	for _, s := range []string{"+44 (0)7700 900-123", "0044.7700.900123", "447700900123", "\u202a＋44\u00a07700\u202c", "tel:40547", "1(0)0", "+44 [0-3]*"} {
		f.Add(s)
	}
	f.Fuzz(func(t *testing.T, s string) {
		p, err := glob.ParseNumber(s)
		if err == nil && p.IsZero() {
			t.Fatalf("%q matches everything", s)
		}
		a, notNumber := sms.ParseNumber(s)
		// Stars and square brackets mean something else in a pattern.
		if err != nil || notNumber != nil || strings.ContainsAny(s, "*[＊［") {
			return
		}
		longer := sms.Address{Type: a.Type, Value: a.Value + "1"}
		if !p.MatchAddress(a) || p.MatchAddress(longer) {
			t.Fatalf("%q on %v: %v; on %v: %v", s, a, p.MatchAddress(a), longer, p.MatchAddress(longer))
		}
	})
}
