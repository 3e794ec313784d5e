package main

import (
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode"

	"github.com/cellpost/cellpost/sms"
)

const (
	// mostHex bounds what decode reads from standard input.
	mostHex = 1 << 20
	// mostOctets leaves room for padding after the longest PDU, which has 176.
	mostOctets = 1024
	// pageOctets is the length of a whole broadcast page (23.041 9.4.1.2).
	pageOctets = 88
)

type decodeCmd struct {
	Hex []string `arg:"" optional:"" name:"hex" help:"The PDU in hex; spaces and either case are fine. Without it, or with \"-\", standard input is read."`

	NoSMSC     bool `name:"no-smsc" xor:"prefix" help:"It is a bare TPDU, with no service centre's address before it."`
	FromMobile bool `xor:"direction" help:"It came from a mobile: a SUBMIT, COMMAND or DELIVER-REPORT."`
	ToMobile   bool `xor:"direction" help:"It went to a mobile: a DELIVER, STATUS-REPORT or SUBMIT-REPORT."`
	CBS        bool `name:"cbs" xor:"prefix,direction" help:"It is a page of a cell broadcast."`
}

func (*decodeCmd) Help() string {
	return `With no flag, the PDU is read as a modem's store holds it: the service centre's address, then a DELIVER, SUBMIT or STATUS-REPORT. Standard input may hold one PDU on each line. No configuration is needed.

Examples:

	cellpost decode 0001000C91447700091032000005C8329BFD06
	cellpost decode --json < pdus.txt`
}

func (c *decodeCmd) Run(a *app) error {
	text := strings.Join(c.Hex, " ")
	if len(c.Hex) == 0 || text == "-" {
		var err error
		if text, err = a.readStdin(mostHex); err != nil {
			return err
		}
	}

	pdus := c.split(text)
	var faults []error
	for i, pdu := range pdus {
		if len(pdus) > 1 && strings.TrimSpace(pdu) == "" {
			continue
		}
		f, err := c.decode(pdu)
		switch {
		case err != nil && len(pdus) > 1:
			faults = append(faults, fmt.Errorf("line %d: %w", i+1, err))
		case err != nil:
			return err
		case a.JSON:
			a.out.JSON(f)
		default:
			if i > 0 {
				a.out.Linef("")
			}
			a.out.Table(f.rows())
		}
	}
	return errors.Join(faults...)
}

// split tells a list of PDUs from one PDU that is wrapped over several lines,
// whose first line does not decode alone.
func (c *decodeCmd) split(text string) []string {
	lines := strings.Split(strings.TrimRightFunc(text, unicode.IsSpace), "\n")
	first, _, _ := strings.Cut(strings.TrimSpace(text), "\n")
	whole, err := parseHex(text)
	_, firstErr := c.decode(first)
	// The start of a page is a valid page, so there the length decides.
	if err == nil && (firstErr != nil || c.CBS && len(whole) <= pageOctets) {
		return []string{text}
	}
	return lines
}

func (c *decodeCmd) decode(text string) (fields, error) {
	b, err := parseHex(text)
	if err != nil {
		return fields{}, err
	}
	if len(b) > mostOctets {
		return fields{}, fmt.Errorf("%d octets are too many for a PDU: give one, or one on each line", len(b))
	}
	if c.CBS {
		page, err := sms.DecodeBroadcast(b)
		return pageFields(page), err
	}
	pdu, err := c.decodePDU(b)
	if err != nil {
		return fields{}, err
	}
	return pduFields(pdu), nil
}

// decodePDU keeps an error's offset counting from the start of b.
func (c *decodeCmd) decodePDU(b []byte) (pdu sms.PDU, err error) {
	tpdu := b
	if !c.NoSMSC {
		if pdu.SMSC, tpdu, err = sms.SplitPDU(b); err != nil {
			return pdu, fmt.Errorf("%w; add --no-smsc for a bare TPDU, or --cbs for a broadcast page", err)
		}
	}
	shift := len(b) - len(tpdu)
	switch {
	case c.FromMobile:
		pdu.TPDU, err = sms.Decode(tpdu, sms.FromMobile)
	case c.ToMobile:
		pdu.TPDU, err = sms.Decode(tpdu, sms.ToMobile)
	default:
		var stored sms.PDU
		stored, err = sms.DecodePDU(slices.Concat([]byte{0}, tpdu))
		pdu.TPDU, shift = stored.TPDU, shift-1
	}
	if fault, ok := errors.AsType[*sms.DecodeError](err); ok {
		fault.Offset += shift
	}
	return pdu, err
}

// parseHex reads hex as logs and dumps have it.
func parseHex(text string) ([]byte, error) {
	var digits []byte
	for word := range strings.FieldsFuncSeq(text, func(r rune) bool { return unicode.IsSpace(r) || strings.ContainsRune(`:,"`, r) }) {
		if strings.HasPrefix(word, "0x") || strings.HasPrefix(word, "0X") {
			word = word[2:]
		}
		for _, r := range word {
			if !unicode.Is(unicode.ASCII_Hex_Digit, r) {
				return nil, fmt.Errorf("%q at offset %d is not a hex digit: give the PDU alone, without the line before it", r, len(digits)/2)
			}
			digits = append(digits, byte(r))
		}
	}
	switch {
	case len(digits) == 0:
		return nil, errors.New("there is no PDU: give it in hex, as an argument or on standard input")
	case len(digits)%2 != 0:
		return nil, fmt.Errorf("the PDU has an odd number of hex digits (%d): one was lost in copying", len(digits))
	}
	return hex.AppendDecode(nil, digits)
}
