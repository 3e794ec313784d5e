package web

import (
	"math"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"testing"
	"unicode"

	"github.com/cellpost/cellpost/internal/message"
)

func FuzzEveryFilterIsAppliedOrRefused(f *testing.F) {
	for _, raw := range []string{
		"id=a%26b&direction=OUT&state=sent&search=+44%20&before=7&limit=99999999999",
		"state=&limit=%2B5", "id=1&id=2", "limit=-1&state=%1b", "stat%0a=sent", "a=%zz",
	} {
		f.Add(raw)
	}
	f.Fuzz(func(t *testing.T, raw string) {
		q, err := parseQuery(raw)
		if err != nil {
			// A line break parts one fault from the next.
			if strings.ContainsFunc(err.Error(), func(r rune) bool { return r != '\n' && unicode.IsControl(r) }) {
				t.Fatalf("unfit to print: %q", err)
			}
			return
		}
		if q.Before < 0 || q.Limit < 0 || q.State != "" && !slices.Contains(states, q.State) ||
			!slices.Contains([]message.Direction{"", message.In, message.Out}, q.Direction) {
			t.Fatalf("%q is %+v", raw, q)
		}
		for pair := range strings.SplitSeq(raw, "&") {
			key, value, _ := strings.Cut(pair, "=")
			key, keyErr := url.QueryUnescape(key)
			value, valueErr := url.QueryUnescape(value)
			n, numberErr := strconv.ParseInt(value, 10, 64)
			isNumber := value == "" || numberErr == nil
			applied := map[string]bool{
				"":          pair == "",
				"id":        q.ID == value,
				"search":    q.Search == strings.TrimSpace(value),
				"direction": string(q.Direction) == strings.ToLower(value),
				"state":     string(q.State) == strings.ToLower(value),
				"before":    isNumber && q.Before == n,
				"limit":     isNumber && int64(q.Limit) == min(n, math.MaxInt32),
			}
			if keyErr != nil || valueErr != nil || !applied[key] {
				t.Fatalf("%q is %+v, which passes over %q", raw, q, pair)
			}
		}
	})
}
