package atcmd

import (
	"context"
	"fmt"
	"unicode"

	"github.com/cellpost/cellpost/internal/terminal"
)

// Domain is a part of the network that a modem registers with, named by its
// command. Registration with any one may be enough for messages.
type Domain string

// The domains.
const (
	CREG  Domain = "CREG"  // circuit switched (07.07 7.2)
	CGREG Domain = "CGREG" // GPRS (27.007 10.1.20)
	CEREG Domain = "CEREG" // LTE (27.007 10.1.22)
)

// RegistrationState is <stat> of +CREG and its kin.
type RegistrationState int

// The states of 27.007 7.2.
const (
	NotRegistered RegistrationState = iota
	Home
	Searching
	Denied
	UnknownRegistration
	Roaming
	HomeSMSOnly
	RoamingSMSOnly
	EmergencyOnly
	HomeNoCSFB
	RoamingNoCSFB
)

// Registered reports whether the network will carry messages.
func (s RegistrationState) Registered() bool {
	switch s {
	case Home, Roaming, HomeSMSOnly, RoamingSMSOnly, HomeNoCSFB, RoamingNoCSFB:
		return true
	}
	return false
}

// String returns a few lower-case words, such as "home" or "searching".
func (s RegistrationState) String() string {
	switch s {
	case NotRegistered:
		return "not registered"
	case Home, HomeNoCSFB:
		return "home"
	case Searching:
		return "searching"
	case Denied:
		return "denied"
	case Roaming, RoamingNoCSFB:
		return "roaming"
	case HomeSMSOnly:
		return "home, SMS only"
	case RoamingSMSOnly:
		return "roaming, SMS only"
	case EmergencyOnly:
		return "emergency only"
	}
	return "unknown"
}

// Technology is the radio access technology, such as "GSM" or "LTE", or "" if
// the modem did not say.
type Technology string

// technologies is indexed by <AcT> (27.007 7.3).
var technologies = [...]Technology{
	"GSM", "GSM", "UMTS", "EDGE", "HSDPA", "HSUPA", "HSPA", "LTE", "EC-GSM-IoT", "NB-IoT", "LTE", "NR", "NR", "LTE+NR",
}

func parseTechnology(f fields, i int) Technology {
	if n, ok := f.number(i); ok && n < len(technologies) {
		return technologies[n]
	}
	return ""
}

// Registration is the state in one domain. It is also an [Event].
type Registration struct {
	Domain     Domain
	State      RegistrationState
	Area, Cell string // hex, if the modem gave them
	Technology Technology
}

// isRegistrationReply tells "<n>,<stat>[,…]" from the unsolicited
// "<stat>[,<lac>,<ci>…]". An area code is quoted or has four digits, and never
// comes without a cell.
func isRegistrationReply(f fields) bool {
	for len(f) > 0 && f[len(f)-1].text == "" {
		f = f[:len(f)-1]
	}
	_, isNumber := f.number(1)
	return isNumber && !f[1].quoted && len(f[1].text) < 4 && len(f) != 3
}

func parseRegistration(d Domain, f fields) (Registration, bool) {
	if isRegistrationReply(f) {
		f = f[1:]
	}
	state, ok := f.number(0)
	return Registration{
		Domain:     d,
		State:      RegistrationState(state),
		Area:       terminal.Printable(f.text(1)),
		Cell:       terminal.Printable(f.text(2)),
		Technology: parseTechnology(f, 3),
	}, ok
}

func (d Domain) check() error {
	if d != CREG && d != CGREG && d != CEREG {
		return fmt.Errorf("%w: the domain must be CREG, CGREG or CEREG", ErrInvalid)
	}
	return nil
}

// Registration reads the state in one domain. A modem refuses those it lacks.
func (c *Conn) Registration(ctx context.Context, d Domain) (Registration, error) {
	if err := d.check(); err != nil {
		return Registration{}, err
	}
	f, err := c.ask(ctx, "AT+"+string(d)+"?", 0)
	if err != nil {
		return Registration{}, err
	}
	r, _ := parseRegistration(d, f) // only a line with a state is taken for the reply
	return r, nil
}

// WatchRegistration turns a domain's [Registration] events on or off.
func (c *Conn) WatchRegistration(ctx context.Context, d Domain, on bool) error {
	if err := d.check(); err != nil {
		return err
	}
	if on {
		return c.exec(ctx, "AT+"+string(d)+"=1", 0)
	}
	return c.exec(ctx, "AT+"+string(d)+"=0", 0)
}

// Signal is the answer to +CSQ (07.07 8.5). In both fields 99 means unknown.
type Signal struct{ RSSI, BER int }

// DBm returns the signal's strength, if it is known.
func (s Signal) DBm() (dBm int, known bool) {
	switch {
	case s.RSSI >= 0 && s.RSSI <= 31:
		return -113 + 2*s.RSSI, true
	case s.RSSI >= 100 && s.RSSI <= 191: // the scale for TD-SCDMA
		return s.RSSI - 216, true
	}
	return 0, false
}

// Signal reads the signal's quality.
func (c *Conn) Signal(ctx context.Context) (Signal, error) {
	f, err := c.ask(ctx, "AT+CSQ", 0)
	return Signal{RSSI: f.numberOr(0, 99), BER: f.numberOr(1, 99)}, err
}

// Operator is the network in use.
type Operator struct {
	Name       string // or its MCC and MNC, as the modem is set; "" if there is none
	Technology Technology
}

// Operator reads the network in use (+COPS?, 07.07 7.3).
func (c *Conn) Operator(ctx context.Context) (Operator, error) {
	f, err := c.ask(ctx, "AT+COPS?", c.opts.StorageTimeout)
	name := f.text(2)
	switch set := c.charset(); {
	case set == UCS2:
		name = fromUCS2(name, unicode.IsPrint)
	case set == HEX && (f.text(1) != "2" || len(name) > len("MCCMNC")):
		name = set.unspell(name, unicode.IsPrint)
	default:
		name = fromUCS2(name, isASCII)
	}
	return Operator{Name: terminal.Printable(name), Technology: parseTechnology(f, 3)}, err
}
