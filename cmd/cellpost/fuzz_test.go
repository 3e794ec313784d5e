package main

import (
	"fmt"
	"regexp"
	"strings"
	"testing"
	"unicode"
)

func FuzzHexIsReadDigitForDigitOrRefused(f *testing.F) {
	for _, text := range []string{submitHex, `"0x00,0X01:aB"` + "\u00a0c\r\nd", submitHex + "\r\n\n" + smscHex + deliverHex, "+CMGR: 0", "0x", "0x0X01", "123"} {
		f.Add(text)
	}
	word := regexp.MustCompile(`(?:0[xX])?([^\t-\r\x{85}\pZ:,"]*)[\t-\r\x{85}\pZ:,"]*`)
	octets := regexp.MustCompile(`^(?:[[:xdigit:]]{2})+$`)
	f.Fuzz(func(t *testing.T, text string) {
		digits := word.ReplaceAllString(text, "$1")
		b, err := parseHex(text)
		if (err == nil) != octets.MatchString(digits) || err == nil && fmt.Sprintf("%x", b) != strings.ToLower(digits) {
			t.Fatalf("%q is %x, %v; its digits are %q", text, b, err, digits)
		}
		for _, c := range []decodeCmd{{}, {NoSMSC: true, FromMobile: true}, {ToMobile: true}, {CBS: true}} {
			pdus := c.split(text)
			if strings.TrimSpace(strings.Join(pdus, "\n")) != strings.TrimSpace(text) {
				t.Fatalf("%+v split %q into %q", c, text, pdus)
			}
			if _, err := c.decode(pdus[0]); err != nil && strings.ContainsFunc(err.Error(), unicode.IsControl) {
				t.Fatalf("unfit to print: %q", err)
			}
		}
	})
}
