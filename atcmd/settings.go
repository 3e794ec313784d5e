package atcmd

import (
	"context"
	"fmt"
	"strings"

	"github.com/cellpost/cellpost/internal/terminal"
)

// Service is the message service of +CSMS (07.05 3.2.1).
type Service uint8

// The standard services.
const (
	Phase2     Service = iota // the modem acknowledges by itself
	Phase2Plus                // what is routed here waits for Conn.Acknowledge
)

// ServiceInfo is the service in use and what it can carry.
type ServiceInfo struct {
	Service                  Service
	Receive, Send, Broadcast bool
}

// SetService selects the message service (+CSMS).
func (c *Conn) SetService(ctx context.Context, s Service) error {
	return c.exec(ctx, fmt.Sprintf("AT+CSMS=%d", s), 0)
}

// Service reads the message service.
func (c *Conn) Service(ctx context.Context) (ServiceInfo, error) {
	const command = "AT+CSMS?"
	f, err := c.ask(ctx, command, 0)
	if err != nil {
		return ServiceInfo{}, err
	}
	n, ok := f.number(0)
	if !ok || n > 255 {
		return ServiceInfo{}, badReply(command, f)
	}
	return ServiceInfo{Service(n), f.numberOr(1, 0) == 1, f.numberOr(2, 0) == 1, f.numberOr(3, 0) == 1}, nil
}

// Services lists the message services that the modem offers.
func (c *Conn) Services(ctx context.Context) ([]Service, error) {
	f, err := c.ask(ctx, "AT+CSMS=?", 0)
	return numbersAs[Service](f.values()), err
}

// Format is the message format of +CMGF (07.05 3.2.3).
type Format uint8

// The formats. Calls with Text in their names need TextMode, and their
// counterparts PDUMode.
const (
	PDUMode Format = iota
	TextMode
)

// SetFormat selects the message format (+CMGF).
func (c *Conn) SetFormat(ctx context.Context, f Format) error {
	_, err := c.run(ctx, &exchange{line: fmt.Sprintf("AT+CMGF=%d", f), names: []string{"+CMGF"}, onOK: func(s *sorter) { s.format = f }})
	return err
}

// Format reads the message format.
func (c *Conn) Format(ctx context.Context) (Format, error) {
	n, err := c.askNumber(ctx, "AT+CMGF?", int(TextMode))
	return Format(n), err
}

// Formats lists the message formats that the modem offers.
func (c *Conn) Formats(ctx context.Context) ([]Format, error) {
	f, err := c.ask(ctx, "AT+CMGF=?", 0)
	return numbersAs[Format](f.values()), err
}

func numbersAs[T ~uint8](f fields) []T {
	var list []T
	for _, n := range f.numbers() {
		list = append(list, T(n))
	}
	return list
}

// Indications is the setting of +CNMI; 07.05 3.4.1 explains the values.
type Indications struct{ Mode, MT, BM, DS, BFR int }

// String returns the setting as +CNMI takes it, such as "2,1,0,1,0".
func (n Indications) String() string {
	return fmt.Sprintf("%d,%d,%d,%d,%d", n.Mode, n.MT, n.BM, n.DS, n.BFR)
}

// ParseIndications reads one to five numbers with commas between them. Those
// left off the end are 0.
func ParseIndications(s string) (Indications, error) {
	f := splitFields(s)
	valid := len(f) >= 1 && len(f) <= 5
	for i := range f {
		n, ok := f.number(i)
		valid = valid && ok && n <= 255
	}
	if !valid {
		return Indications{}, fmt.Errorf("%w: a +CNMI setting is up to five numbers, such as 2,1,0,1,0", ErrInvalid)
	}
	return indicationsFrom(f), nil
}

func indicationsFrom(f fields) Indications {
	return Indications{f.numberOr(0, 0), f.numberOr(1, 0), f.numberOr(2, 0), f.numberOr(3, 0), f.numberOr(4, 0)}
}

// IndicationOptions has the values that a modem advertises for each field of
// [Indications]. It may still refuse some.
type IndicationOptions struct{ Mode, MT, BM, DS, BFR []int }

// SetIndications chooses how new messages are announced (+CNMI).
func (c *Conn) SetIndications(ctx context.Context, n Indications) error {
	return c.exec(ctx, "AT+CNMI="+n.String(), 0)
}

// Indications reads how new messages are announced.
func (c *Conn) Indications(ctx context.Context) (Indications, error) {
	const command = "AT+CNMI?"
	f, err := c.ask(ctx, command, 0)
	if _, ok := f.number(0); err == nil && !ok {
		err = badReply(command, f)
	}
	return indicationsFrom(f), err
}

// IndicationOptions reads the values that the modem advertises for +CNMI.
func (c *Conn) IndicationOptions(ctx context.Context) (IndicationOptions, error) {
	f, err := c.ask(ctx, "AT+CNMI=?", 0)
	var g [5]fields
	copy(g[:], f.groups())
	return IndicationOptions{g[0].numbers(), g[1].numbers(), g[2].numbers(), g[3].numbers(), g[4].numbers()}, err
}

// SetCharset selects the character set (+CSCS). If the name is refused it is
// tried in hex, as a modem that was left in UCS2 or HEX may want it.
func (c *Conn) SetCharset(ctx context.Context, set Charset) error {
	name, err := quote("character set", string(set))
	if err != nil {
		return err
	}
	try := func(name string) error {
		_, err := c.run(ctx, &exchange{line: "AT+CSCS=" + name, names: []string{"+CSCS"}, onOK: func(s *sorter) { s.charset = set }})
		return err
	}
	if err = try(name); !IsRefusal(err) {
		return err
	}
	for _, old := range []Charset{UCS2, HEX} {
		if again := try(`"` + old.spell(string(set)) + `"`); !IsRefusal(again) {
			return again
		}
	}
	return err
}

// charset is the set that was last selected or read, or "".
func (c *Conn) charset() Charset {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.sorter.charset
}

func (c *Conn) numberSet() Charset {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.sorter.numberSet()
}

// Charset reads the character set.
func (c *Conn) Charset(ctx context.Context) (Charset, error) {
	f, err := c.ask(ctx, "AT+CSCS?", 0)
	if err != nil {
		return "", err
	}
	set := parseCharset(f.text(0))
	c.locked(func() { c.sorter.charset = set })
	return set, nil
}

// Charsets lists the character sets that the modem offers.
func (c *Conn) Charsets(ctx context.Context) ([]Charset, error) {
	f, err := c.ask(ctx, "AT+CSCS=?", 0)
	var sets []Charset
	for _, name := range f.values() {
		sets = append(sets, parseCharset(name.text))
	}
	return sets, err
}

func parseCharset(s string) Charset {
	return Charset(terminal.Printable(strings.ToUpper(HEX.unspell(fromUCS2(s, isASCII), isASCII))))
}
