package atcmd_test

import (
	"bytes"
	"errors"
	"flag"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/cellpost/cellpost/atcmd"
	"github.com/cellpost/cellpost/sms"
)

// check tries the same examples on every run, unless -rapid.seed is given.
func check(t *testing.T, property func(*rapid.T)) {
	t.Helper()
	if seed := flag.Lookup("rapid.seed").Value; seed.String() == "0" {
		is(t, seed.Set("705"), nil)
	}
	rapid.Check(t, property)
}

// anyText draws from all that a set can carry, and may add one character that it can't.
func anyText(t *rapid.T, set atcmd.Charset) (text string, carried bool) {
	var has, lacks []rune
	for _, r := range "@£$¥èéùìòÇ\nØø\rÅåΔ_ΦΓΛΩΠΨΣΘΞÆæßÉ !\"#¤%&'()*+,-./09:;<=>?¡AFOKZÄÖÑÜ§¿azäöñüà\f^{}\\[~]|€" {
		parts, err := sms.SplitText(string(r), sms.SplitOptions{})
		if err == nil {
			_, err = set.Encode(parts[0].Body)
		}
		if err == nil {
			has = append(has, r)
		} else {
			lacks = append(lacks, r)
		}
	}
	text = rapid.StringOfN(rapid.SampledFrom(has), 1, 200, -1).Draw(t, "text")
	if len(lacks) > 0 && rapid.IntRange(0, 4).Draw(t, "odd") == 4 {
		return text + string(rapid.SampledFrom(lacks).Draw(t, "lacking")), false
	}
	return text, true
}

func anyValidity(t *rapid.T) sms.Validity {
	d := time.Duration(rapid.IntRange(1, 400*24*3600).Draw(t, "seconds")) * time.Second
	zone := time.FixedZone("", rapid.IntRange(-48, 56).Draw(t, "quarters")*15*60)
	absolute, err := sms.AbsoluteValidity(time.Date(2026, 1, 1, 0, 0, 0, 0, zone).Add(d))
	if err != nil {
		t.Fatal(err)
	}
	enhanced := sms.EnhancedValidity(d, rapid.Bool().Draw(t, "single shot"))
	return rapid.SampledFrom([]sms.Validity{{}, sms.RelativeValidity(d), absolute, enhanced}).Draw(t, "validity")
}

// crossTextMode reports whether text mode took s, and wants it back to the octet if so.
func crossTextMode(t *rapid.T, s *sms.Submit, set atcmd.Charset) bool {
	text, err := atcmd.SubmitText(s, set)
	if errors.Is(err, atcmd.ErrCharset) {
		return false
	}
	got, decodeErr := text.PDU()
	want, _, encodeErr := sms.PDU{TPDU: s}.Encode()
	if err := errors.Join(err, decodeErr, encodeErr); err != nil || !bytes.Equal(got.Bytes, want) {
		t.Fatalf("%X came back as %X, %v", want, got.Bytes, err)
	}
	if got.Inexact && set.Complete() {
		t.Fatalf("%X is called inexact", want)
	}
	return true
}

func TestAnySubmitCrossesTextModeUnchangedOrIsRefused(t *testing.T) {
	for _, set := range charsets {
		t.Run(string(set), func(t *testing.T) {
			check(t, func(t *rapid.T) {
				s := sms.Submit{
					To:         sms.Address{Type: sms.AddressInternational, Value: rapid.StringMatching(`[0-9]{1,20}`).Draw(t, "to")},
					PID:        sms.PID(rapid.Byte().Draw(t, "pid")),
					Validity:   anyValidity(t),
					WantReport: rapid.Bool().Draw(t, "report"), ReplyPath: rapid.Bool().Draw(t, "reply path"),
					RejectDuplicates: rapid.Bool().Draw(t, "reject duplicates"),
				}
				var parts []sms.UserData
				var err error
				text, carried := anyText(t, set)
				o := sms.SplitOptions{Ref: 7, WideRef: rapid.Bool().Draw(t, "wide")}
				if rapid.Bool().Draw(t, "ports") {
					o.Ports = &sms.Ports{Destination: 2948, Source: 9200}
				}
				kind := rapid.SampledFrom([]string{"7-bit", "UCS-2", "data"}).Draw(t, "kind")
				switch kind {
				case "7-bit":
					parts, err = sms.SplitText(text, o)
				case "UCS-2":
					parts, err = sms.SplitText(text+"я👍", o)
				default:
					parts, err = sms.SplitData(rapid.SliceOfN(rapid.Byte(), 1, 300).Draw(t, "data"), o)
				}
				if err != nil {
					t.Fatal(err)
				}
				for _, s.UserData = range parts {
					taken := crossTextMode(t, &s, set)
					// Behind a header, it is the length of 7-bit text that decides.
					if want := kind != "7-bit" || carried; taken != want && (kind != "7-bit" || len(s.UserData.Header) == 0) {
						t.Fatalf("taken is %t, want %t", taken, want)
					}
				}
			})
		})
	}
}

func TestAnyIndicationsAreReadAsTheyAreWritten(t *testing.T) {
	check(t, func(t *rapid.T) {
		n := rapid.SliceOfN(rapid.IntRange(0, 255), 5, 5).Draw(t, "values")
		want := atcmd.Indications{Mode: n[0], MT: n[1], BM: n[2], DS: n[3], BFR: n[4]}
		if got, err := atcmd.ParseIndications(want.String()); got != want || err != nil {
			t.Fatalf("%v came back as %v, %v", want, got, err)
		}
	})
}
