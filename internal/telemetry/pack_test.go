package telemetry

import (
	"bytes"
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/cellpost/cellpost/sms"
)

func TestMain(m *testing.M) {
	// Before parsing, so that -rapid.seed still overrides it.
	if err := flag.Set("rapid.seed", "140"); err != nil {
		panic(err)
	}
	os.Exit(m.Run())
}

var (
	testKey = [32]byte{0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17, 18, 19, 20, 21, 22, 23, 24, 25, 26, 27, 28, 29, 30, 31}
	noon    = Clock{time.Date(2026, 6, 1, 12, 0, 0, 0, time.UTC), true}
)

func testRing() *Keyring {
	var k Keyring
	k.Add("pump", testKey)
	return &k
}

func byTopic(readings []Reading) (lines []string) {
	sorted := slices.SortedStableFunc(slices.Values(readings), func(a, b Reading) int { return strings.Compare(a.Topic, b.Topic) })
	for _, r := range sorted {
		lines = append(lines, fmt.Sprintf("%s %d %q", r.Topic, r.At.Unix(), r.Payload))
	}
	return lines
}

// carry takes readings through sealed SMS and back, and returns how many it took.
func carry(t rapid.TB, readings []Reading, form Form) (count int) {
	t.Helper()
	packed, err := Pack(readings, form, noon)
	if err != nil {
		t.Fatal(err)
	}
	var all []Reading
	sealer, ring := NewSealer(testKey), testRing()
	for _, p := range packed {
		sealed := sealer.Seal(p.Plaintext)
		parts := must(sms.SplitData(sealed, sms.SplitOptions{}))
		frame, err := ring.Open(sealed)
		if form == Text {
			parts = must(sms.SplitText(EncodeText(sealed), sms.SplitOptions{}))
			frame, err = ring.OpenText(EncodeText(sealed))
		}
		if err != nil || frame.Clock != noon || len(parts) != p.Parts || p.Parts > 1 && len(p.Readings) > 1 {
			t.Fatalf("%+v took %d SMS and opened as %+v, %v", p, len(parts), frame, err)
		}
		held := (&packer{readings: readings}).pick(p.Readings)
		if got, want := byTopic(frame.Readings), byTopic(held); !slices.Equal(got, want) {
			t.Fatalf("a frame holds %q, want %q", got, want)
		}
		all, count = append(all, frame.Readings...), count+p.Parts
	}
	if got, want := byTopic(all), byTopic(readings); !slices.Equal(got, want) {
		t.Fatalf("the frames hold %q, want %q", got, want)
	}
	return count
}

func TestAnHourOfReadingsFitsFewSMS(t *testing.T) {
	plant := []string{"plant/pump-1/pressure", "plant/pump-1/temperature", "plant/pump-2/flow", "plant/tank/level"}
	unrelated := []string{"Building_A/Floor2/Boiler/FlowTemp", "greenhouse/north/soil_moisture_pct", "weather/station-12/barometer/hPa", "zigbee2mqtt/0x00158D0001A2B3C4/power"}
	random := rand.New(rand.NewPCG(1, 2))
	drifting := func() string { return fmt.Sprintf("%.2f", 1013.25+random.Float64()*2) }
	scattered := func() string { return fmt.Sprintf("%.*f", random.IntN(3), random.Float64()*2000-500) }
	object := func() string {
		return fmt.Sprintf(`{"temp":%.1f,"hum":%d,"ok":true}`, 20+random.Float64()*3, 40+random.IntN(9))
	}
	for _, c := range []struct {
		name   string
		topics []string
		value  func() string
		most   [2]int // by Form
	}{
		{"drifting", plant, drifting, [2]int{2, 3}},
		{"scattered", plant, scattered, [2]int{3, 4}},
		{"long names", unrelated, scattered, [2]int{4, 5}},
		{"JSON", plant, object, [2]int{4, 4}},
		{"words", plant, func() string { return []string{"running", "stopped"}[random.IntN(2)] }, [2]int{4, 4}},
	} {
		var readings []Reading
		for i := range 48 {
			at := noon.Now.Add(time.Duration(i*75+random.IntN(10)-3600) * time.Second)
			readings = append(readings, Reading{c.topics[i%4], []byte(c.value()), at})
		}
		for form, most := range c.most {
			n := carry(t, readings, Form(form))
			if t.Logf("%s, form %d: %d SMS", c.name, form, n); n > most {
				t.Errorf("want at most %d", most)
			}
		}
	}
}

func TestNumbersComeBackAsTheyWereWritten(t *testing.T) {
	odd := strings.Split("1.50|-0|007|1e3||-0.00|-0.01|+1|1.|.5|-|--1| 1|1\n|999999999.999999999|-999999999|0.000000001|12345678901234567890.12345678901|NaN|\x00\xff", "|")
	for _, a := range odd {
		for _, b := range odd {
			carry(t, []Reading{{"t", []byte(a), noon.Now}, {"t", []byte(b), noon.Now}, {"t", []byte(a), noon.Now}}, Binary)
		}
	}
}

func TestAnyReadingsComeBack(t *testing.T) {
	number := `-?[0-9]{1,11}(\.[0-9]{1,10})?`
	payloads := []*rapid.Generator[[]byte]{
		rapid.SliceOfBytesMatching(number), rapid.SliceOfBytesMatching(`-?[1-9][0-9]?(\.[0-9]{1,2})?`),
		rapid.SliceOfBytesMatching(`\{"a":` + number + `,"b":[0-9]\}`), rapid.SliceOfN(rapid.Byte(), 0, 300),
	}
	rapid.Check(t, func(t *rapid.T) {
		topics := rapid.SliceOfN(rapid.StringMatching(`(plant/)?[a-zA-Z0-9/._-]{1,20}[éè ^]?`), 1, 5).Draw(t, "topics")
		payload := rapid.OneOf(payloads[rapid.IntRange(0, 3).Draw(t, "kind")], payloads[rapid.IntRange(0, 2).Draw(t, "other")])
		readings := rapid.SliceOfN(rapid.Custom(func(t *rapid.T) Reading {
			at := noon.Now.Unix() - rapid.Int64Range(-1000, 1<<31).Draw(t, "age")
			return Reading{rapid.SampledFrom(topics).Draw(t, "topic"), payload.Draw(t, "payload"), time.Unix(at, 0)}
		}), 0, 60).Draw(t, "readings")
		carry(t, readings, Form(rapid.IntRange(0, 1).Draw(t, "form")))
	})
}

func TestPackKeepsToTheLimitsOfAFrame(t *testing.T) {
	if n := carry(t, slices.Repeat([]Reading{{"t", []byte("1"), noon.Now}}, MaxReadings+1), Binary); n != 2 {
		t.Errorf("%d SMS, want 2", n)
	}
	carry(t, slices.Repeat([]Reading{{"t", bytes.Repeat([]byte("x"), maxPayload), noon.Now}}, 2), Binary)
	for _, r := range []Reading{{Topic: "a/#"}, {Topic: ""}, {Topic: "t", Payload: make([]byte, maxPayload+1)}} {
		if _, err := Pack([]Reading{r}, Binary, noon); err == nil {
			t.Errorf("packed %d bytes on %q", len(r.Payload), r.Topic)
		}
	}
}

func BenchmarkPackABacklog(b *testing.B) {
	var readings []Reading
	for i := range 1000 {
		readings = append(readings, Reading{fmt.Sprint("plant/", i%4), fmt.Appendf(nil, `{"v":%d}`, i*i%997), noon.Now.Add(time.Duration(i) * time.Second)})
	}
	for b.Loop() {
		must(Pack(readings, Binary, noon))
	}
}
