package board

import (
	"bytes"
	"flag"
	"fmt"
	"slices"
	"testing"

	"pgregory.net/rapid"
)

// heard lists what a telnetDecoder finds.
type heard []string

func (h *heard) data(octet byte)   { *h = append(*h, fmt.Sprintf("data %X", octet)) }
func (h *heard) command(code byte) { *h = append(*h, fmt.Sprintf("command %X", code)) }
func (h *heard) negotiate(verb, option byte) {
	*h = append(*h, fmt.Sprintf("verb %X %X", verb, option))
}
func (h *heard) subnegotiate(body []byte) { *h = append(*h, fmt.Sprintf("setting %X", body)) }

func TestAnyDataAndSettingsComeBackWhereverTheStreamIsCut(t *testing.T) {
	if seed := flag.Lookup("rapid.seed").Value; seed.String() == "0" {
		if err := seed.Set("2217"); err != nil {
			t.Fatal(err)
		}
	}
	octet := rapid.OneOf(rapid.Byte(), rapid.ByteRange(telnetSE, telnetIAC), rapid.Just[byte](telnetIAC))
	rapid.Check(t, func(t *rapid.T) {
		var port comPort
		var got, want heard
		for range rapid.IntRange(1, 8).Draw(t, "pieces") {
			octets := rapid.SliceOfN(octet, 1, 20).Draw(t, "octets")
			if rapid.Bool().Draw(t, "is a setting") {
				port.send(comCommand(octets[0]%13), octets[1:]...)
				want.subnegotiate(append([]byte{optionComPort, octets[0] % 13}, octets[1:]...))
				continue
			}
			port.out = appendEscaped(port.out, octets)
			for _, b := range octets {
				want.data(b)
			}
		}
		var decoder telnetDecoder
		for stream := bytes.NewBuffer(port.out); stream.Len() > 0; {
			if err := decoder.decode(stream.Next(rapid.IntRange(1, 9).Draw(t, "read")), &got); err != nil {
				t.Fatal(err)
			}
		}
		if !slices.Equal(got, want) {
			t.Fatalf("% X was read as %q, want %q", port.out, got, want)
		}
	})
}
