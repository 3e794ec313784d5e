package glob_test

import (
	"regexp"
	"strings"
	"testing"

	"github.com/cellpost/cellpost/internal/glob"
	"github.com/cellpost/cellpost/sms"
)

func TestAPatternMatchesTheWholeText(t *testing.T) {
	for _, c := range []struct{ pattern, yes, no string }{
		{"alarm*", "ALARM a/b\nc", "no alarm"},
		{"*ü?", "GRÜ😀", "grü"},
		{"a\u00a0b", "a b", "ab"},
		{"a?c", "a\nc", "ac"},
		{"[a-c5]", "B", "d"},
		{"[!a-c]", "d", "B"},
		{"[^0]", "1", "0"},
		{"[*][?][[][]][a-]", "*?[]-", "a?[]-"},
		{`a\*`, `a\b`, "a*"},
		{"*a?", "a\xffa\xff", "\xffa"},
		{strings.Repeat("*a", 100) + "b", strings.Repeat("a", 40000) + "b", strings.Repeat("a", 40000)},
	} {
		p, err := glob.Parse(c.pattern)
		if err != nil || !p.Match(c.yes) || p.Match(c.no) || p.String() != c.pattern {
			t.Errorf("%q should match %.40q and not %.40q: %v", c.pattern, c.yes, c.no, err)
		}
	}
}

func TestTheZeroPatternMatchesEverything(t *testing.T) {
	var p glob.Pattern
	if !p.Match("") || !p.Match("x") || !p.MatchAddress(sms.Address{}) {
		t.Error("it does not")
	}
}

// words lists every string of up to n of the letters.
func words(letters string, n int) []string {
	all := []string{""}
	for i := 0; len(all[i]) < n; i++ {
		for _, c := range letters {
			all = append(all, all[i]+string(c))
		}
	}
	return all
}

func TestEveryShortPatternAgreesWithARegularExpression(t *testing.T) {
	texts := words("aB", 6)
	for _, s := range words("ab*?", 5)[1:] {
		p, err := glob.Parse(s)
		if err != nil {
			t.Fatal(err)
		}
		want := regexp.MustCompile("(?i)^" + strings.NewReplacer("*", ".*", "?", ".").Replace(s) + "$")
		for _, text := range texts {
			if p.Match(text) != want.MatchString(text) {
				t.Fatalf("%q on %q: got %v", s, text, p.Match(text))
			}
		}
	}
}

func TestNumbersMatchHoweverEitherSideIsWritten(t *testing.T) {
	for _, c := range []struct{ pattern, yes, no string }{
		{"+44 7700 *", "+447700900123,00447700900123,447700900123", "+447800900123,07700900123,44770"},
		{"0044 (0)7700 900–12[0-3]", "+447700900123,00447700900120", "+447700900124"},
		{"\u202a＋44\u00a07700.900-1??\u202c", "+447700900123", "+4477009001234"},
		{"(+44) (0)7700 900*", "+447700900123", "+4407700900123"},
		{"44 (0)7700 900123", "+447700900123,447700900123", "4407700900123"},
		{"TEL:+44-7700-*", "+447700900123", "+447800900123"},
		{"81ー90ー*", "8190123", "8180123"},
		{"447700900123", "+447700900123,447700900123", "+447700900124"},
		{"0*", "07700900123", "00447700900123,+447700900123"},
		{"4????", "40547", "+40547,405470"},
		{"[*]100#", "*100#", "1100#"},
		{"My-Bank *", "MY-BANK UK", "MyBank UK"},
	} {
		p, err := glob.ParseNumber(c.pattern)
		if err != nil || p.String() != c.pattern {
			t.Fatalf("%q: got %q, %v", c.pattern, p, err)
		}
		for want, list := range map[bool]string{true: c.yes, false: c.no} {
			for s := range strings.SplitSeq(list, ",") {
				if a, err := sms.ParseSender(s); err != nil || p.MatchAddress(a) != want {
					t.Errorf("%q on %q: want %v (%v)", c.pattern, s, want, err)
				}
			}
		}
	}
}

func TestABadPatternSaysWhatToDo(t *testing.T) {
	for s, want := range map[string]string{
		" ": "empty", "()": "empty", "+44[0-": "needs a member and a ]", "[]": "needs a member", "[9-0]": "backwards",
		"+44*, +49*": "in a list", "+44 7700 xxx": "contains 'x'", "+07*": "no country code", strings.Repeat("1", 257): "at most 256",
	} {
		if _, err := glob.ParseNumber(s); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", s, err, want)
		}
	}
}
