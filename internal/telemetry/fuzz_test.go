package telemetry

import (
	"bytes"
	"errors"
	"slices"
	"strings"
	"testing"
)

func FuzzOnlyWhatWasSealedOpens(f *testing.F) {
	var key [32]byte
	var ring Keyring
	ring.Add("site", key)
	sealer := NewSealer(key)
	sealer.epoch = Epoch{} // each worker must know the seed as authentic
	sealed := sealer.Seal(example())
	f.Add(sealed)
	f.Add([]byte(EncodeText(sealed)))
	f.Fuzz(func(t *testing.T, in []byte) {
		check := func(frame Frame, err error, authentic bool) {
			if (err == nil) != authentic || errors.Is(err, ErrMalformed) || (len(frame.Readings) > 0) != authentic {
				t.Fatalf("opened as %+v, %v", frame, err)
			}
		}
		frame, err := ring.Open(in)
		check(frame, err, bytes.Equal(in, sealed))
		frame, err = ring.OpenText(string(in))
		check(frame, err, strings.TrimSpace(string(in)) == EncodeText(sealed))
	})
}

func FuzzARecordThatIsReadTakesNoCounterTwice(f *testing.F) {
	var full Seen
	for n := range uint32(maxSpans) {
		full.Add(2 * n)
	}
	f.Add("", uint32(maxCounter))
	f.Add("AAIBAw", uint32(2))
	f.Add("AAIBAw", uint32(4))
	f.Add(full.String(), uint32(5000))
	has := func(s *Seen, n uint32) bool {
		return slices.ContainsFunc(s.spans, func(s span) bool { return s.first <= n && n < s.end })
	}
	f.Fuzz(func(t *testing.T, text string, counter uint32) {
		before, err := ParseSeen(text)
		if err != nil {
			return
		}
		counter &= maxCounter
		seen := &Seen{slices.Clone(before.spans)}
		if isNew := seen.Add(counter); isNew == has(before, counter) {
			t.Fatalf("%d in %v: new is %v", counter, before.spans, isNew)
		}
		after, err := ParseSeen(seen.String())
		if err != nil || !slices.Equal(after.spans, seen.spans) || after.Add(counter) {
			t.Fatalf("%v with %d came back as %v, %v", seen.spans, counter, after, err)
		}
		// Only a full record may give up on a gap.
		for _, s := range append(seen.spans, before.spans...) {
			for _, n := range []uint32{s.first - 1, s.first, s.end - 1, s.end} {
				want := n == counter || has(before, n)
				if has(after, n) != want && (want || len(before.spans) < maxSpans) {
					t.Fatalf("adding %d to %v changed %d", counter, before.spans, n)
				}
			}
		}
	})
}
