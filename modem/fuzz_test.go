package modem

import (
	"encoding/hex"
	"testing"

	"github.com/cellpost/cellpost/atcmd"
)

func FuzzACheckpointNamesTheSameSlotReadAgain(f *testing.F) {
	f.Add(`slot "490154203237518" "8944" "SM" 3 00112233aabbccdd`, "490154203237518", "ME", 0, []byte{1})
	f.Add(`slot "" "" "" -1 0`, "a \"b\"\n\xff", "S M", 255, []byte{0xAB})
	f.Add(unstored, "", "", -1, []byte{})
	f.Fuzz(func(t *testing.T, text, imei, store string, index int, digest []byte) {
		if c, ok := parseCheckpoint(text); ok {
			if again, ok := parseCheckpoint(c.String()); !ok || again != c {
				t.Fatalf("%q is %q, and then %q, %v", text, c, again, ok)
			}
		}
		// A modem may call itself and its SIM anything.
		c := checkpoint{imei: imei, sim: text, slot: atcmd.Slot{Store: atcmd.Store(store), Index: index}, digest: hex.EncodeToString(digest)}
		if got, ok := parseCheckpoint(c.String()); ok != (c.slot.Valid() && c.digest != "") || ok && got != c {
			t.Fatalf("%q came back as %q, %v", c, got, ok)
		}
	})
}
