package telemetry

import (
	"bytes"
	"encoding/hex"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"
)

func example() []byte {
	ago := func(seconds time.Duration) time.Time { return noon.Now.Add(-seconds * time.Second) }
	return must(Pack([]Reading{
		{"plant/pressure", []byte("1013.25"), ago(120)}, {"plant/pressure", []byte("1013.5"), ago(60)},
		{"plant/pressure", []byte("1012.75"), ago(1)}, {"plant/pump", []byte("on"), ago(30)},
		{"plant/tank", []byte(`{"level":71}`), ago(90)}, {"plant/tank", []byte(`{"level":68}`), ago(0)},
	}, Text, noon))[0].Plaintext
}

func TestTheManualsVectorsAreWhatWeWrite(t *testing.T) {
	page := strings.Join(strings.Fields(string(must(os.ReadFile("../../docs/telemetry-format.md")))), "")
	s := &Sealer{key: derive(testKey), epoch: Epoch{0xA0, 0xA1, 0xA2, 0xA3, 0xA4, 0xA5, 0xA6, 0xA7}, counter: 258}
	frame := s.Seal(example())
	for _, line := range []string{
		fmt.Sprintf("key %X", testKey), fmt.Sprintf("cipher key %X", s.key.secret), fmt.Sprintf("key id %X", s.key.id()),
		fmt.Sprintf("plaintext %X", example()), fmt.Sprintf("binary %X", frame), "text " + EncodeText(frame),
	} {
		if !strings.Contains(page, strings.ReplaceAll(line, " ", "")) {
			t.Errorf("the page lacks: %s", line)
		}
	}
}

func TestEveryChangeToAFrameIsNoticed(t *testing.T) {
	ring, frame := testRing(), NewSealer(testKey).Seal(example())
	refused := func(what string, at int, err error) {
		if err == nil || errors.Is(err, ErrNotFrame) {
			t.Errorf("%s %d: got %v", what, at, err)
		}
	}
	for bit := range 8 * len(frame) {
		changed := bytes.Clone(frame)
		changed[bit/8] ^= 1 << (bit % 8)
		_, err := ring.Open(changed)
		refused("bit", bit, err)
	}
	for n := headerSize; n < len(frame); n++ {
		_, err := ring.Open(frame[:n])
		refused("cut at", n, err)
	}
	text := EncodeText(frame)
	for at := len(textPrefix) + 1; at < len(text); at++ {
		_, err := ring.OpenText(text[:at] + "?" + text[at+1:])
		refused("character", at, err)
	}
}

func TestOpenSaysWhyNot(t *testing.T) {
	text := EncodeText(NewSealer(testKey).Seal(example()))
	for input, want := range map[string]error{
		" " + text + "\r\n":                               nil,
		"CPT2" + strings.Repeat("A", 60):                  ErrVersion,
		EncodeText(NewSealer([32]byte{}).Seal(example())): ErrUnknownKey,
		"": ErrNotFrame, "CPT1": ErrNotFrame, strings.Repeat("A", 60): ErrNotFrame,
	} {
		if _, err := testRing().OpenText(input); !errors.Is(err, want) {
			t.Errorf("%q: got %v, want %v", input, err, want)
		}
	}
}

func TestSitesWhoseKeyIDsCollideAreToldApart(t *testing.T) {
	var ring Keyring
	key := func(i int) [32]byte { return [32]byte{byte(i), byte(i >> 8)} }
	for i := range 1000 {
		ring.Add(fmt.Sprint(i), key(i))
	}
	if len(ring.sites) == 1000 {
		t.Fatal("no ids collide")
	}
	for i := range 1000 {
		if f, err := ring.Open(NewSealer(key(i)).Seal(Heartbeat(noon))); err != nil || f.Site != fmt.Sprint(i) {
			t.Fatalf("site %d opened as %q, %v", i, f.Site, err)
		}
	}
}

func TestANonceIsNeverUsedTwice(t *testing.T) {
	first, spent := NewSealer(testKey), NewSealer(testKey)
	used := map[string]bool{}
	for i, s := range []*Sealer{first, first, spent, spent, spent} {
		if i == 3 {
			s.counter = maxCounter
		}
		used[string(nonce(s.Seal(nil)))] = true
	}
	if len(used) != 5 {
		t.Errorf("%d nonces in 5 frames", len(used))
	}
}

func TestContentThatBreaksTheFormatIsRefused(t *testing.T) {
	group := func(topic string, n int, payload []byte) []byte {
		return (&encoder{}).encode(slices.Repeat([]Reading{{topic, payload, time.Unix(0, 0)}}, n), 1<<30)
	}
	var wordy []Reading // within every limit but that on inflation
	for i := range 300 {
		wordy = append(wordy, Reading{Topic: fmt.Sprint(i, strings.Repeat("!", 500)), At: time.Unix(0, 0)})
	}
	for name, plaintext := range map[string][]byte{
		"wildcard": group("a/#", 1, nil), "NUL": group("a\x00", 1, nil), "no UTF-8": group("\xff", 1, nil),
		"too deep":     group(strings.Repeat("/", maxLevels), 1, nil),
		"too many":     group("t", MaxReadings+1, nil),
		"too much":     group("t", 3, make([]byte, maxPayload/2)),
		"inflates far": (&encoder{}).encode(wordy, 0),
		"unknown flag": must(hex.DecodeString("8000000000")),
		"cut short":    example()[:len(example())-1],
	} {
		if f, err := testRing().Open(NewSealer(testKey).Seal(plaintext)); !errors.Is(err, ErrMalformed) || f.Site != "pump" || f.Readings != nil {
			t.Errorf("%s: got %d readings, %v", name, len(f.Readings), err)
		}
	}
}

func FuzzWhatDecodesPacksAgain(f *testing.F) {
	f.Add(example())
	f.Add((&encoder{}).deflate(example()))
	f.Fuzz(func(t *testing.T, plaintext []byte) {
		clock, readings, err := decode(plaintext)
		if err != nil {
			return
		}
		var again []Reading
		for _, p := range must(Pack(readings, Binary, clock)) {
			_, some, err := decode(p.Plaintext)
			if err != nil {
				t.Fatal(err)
			}
			again = append(again, some...)
		}
		if got, want := byTopic(again), byTopic(readings); !slices.Equal(got, want) {
			t.Fatalf("got %q, want %q", got, want)
		}
	})
}

func TestSeenTakesEachCounterOnceInAnyOrder(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		stored, model := "", map[uint32]bool{}
		for _, n := range rapid.SliceOf(rapid.OneOf(rapid.Uint32Range(0, 20), rapid.Uint32Range(maxCounter-3, maxCounter))).Draw(t, "counters") {
			seen := must(ParseSeen(stored))
			if seen.Add(n) == model[n] {
				t.Fatalf("Add(%d) is wrong after %v", n, model)
			}
			stored, model[n] = seen.String(), true
		}
	})
}

func TestSeenGivesUpOnItsOldestGapsOnly(t *testing.T) {
	var seen Seen
	const last = 4 * maxSpans
	for n := uint32(0); n <= last; n += 2 {
		seen.Add(n)
	}
	for n := uint32(0); n <= last; n += 2 {
		if seen.Add(n) {
			t.Fatalf("took %d twice", n)
		}
	}
	if len(seen.String()) > 1400 || seen.Add(1) || !seen.Add(last-2*maxSpans+3) {
		t.Errorf("the record is %v", seen.spans)
	}
}
