package alert

import (
	"encoding/json"
	"math"
	"regexp"
	"strings"
	"testing"
	"unicode"

	"github.com/cellpost/cellpost/internal/link"
)

func FuzzAPayloadIsAFiniteNumberOrAPrintableFault(f *testing.F) {
	f.Add([]byte("\uFEFF 21.5\x00"), "")
	f.Add([]byte(`{"air":[{"pm2.5":"1e3"}]}`), "air.0.pm2.5")
	f.Add([]byte(`{"on":true}`), "off")
	f.Fuzz(func(t *testing.T, payload []byte, field string) {
		v, err := readValue(link.Submission{Payload: payload}, field)
		if err != nil {
			if strings.ContainsFunc(err.Error(), unicode.IsControl) || len(err.Error()) > 500+10*len(field) {
				t.Fatalf("unfit to publish: %q", err)
			}
			return
		}
		if n, ok := v.number(); !ok || math.IsNaN(n) || math.IsInf(n, 0) || len(v) > maxValueBytes {
			t.Fatalf("%q is %v", v, n)
		}
		nested, _ := json.Marshal(map[string][]value{"a": {v}}) // strings always encode
		if again, err := readValue(link.Submission{Payload: nested}, "a.0"); err != nil || again != v {
			t.Fatalf("%q became %q, %v", v, again, err)
		}
	})
}

func FuzzAKeywordIsWhatItsGrammarSays(f *testing.F) {
	for _, text := range []string{"\uFEFF Status?\x00", "sub\u00a0Tank-1 !", "UNSUB", "stop it", "sub a b", "¡stop"} {
		f.Add(text)
	}
	const pad = `\x00\t-\r\x{85}\pZ\p{Cf}`
	grammar := regexp.MustCompile(`^[` + pad + `]*(?:((?i:status|stop))|((?i:sub|unsub))` +
		`(?:[` + pad + `]+([^` + pad + `]*[^\pP` + pad + `]))?)[\pP` + pad + `]*$`)
	f.Fuzz(func(t *testing.T, text string) {
		v, name, ok := parseKeyword(text)
		want := grammar.FindStringSubmatch(text)
		if ok != (want != nil) || ok && (!strings.EqualFold(string(v), want[1]+want[2]) || name != want[3]) {
			t.Fatalf("%q is %q, %q, %v; want %q", text, v, name, ok, want)
		}
	})
}
