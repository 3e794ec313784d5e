package atcmd

import (
	"context"
	"errors"
	"fmt"
	"regexp"
	"strings"

	"github.com/cellpost/cellpost/internal/terminal"
)

// SIMState is what the SIM waits for, in the words of +CPIN (07.07 8.3).
type SIMState string

// The usual states. Modems have others, such as "NOT READY".
const (
	SIMReady    SIMState = "READY"
	SIMNeedsPIN SIMState = "SIM PIN"
	SIMNeedsPUK SIMState = "SIM PUK"
)

func parseSIMState(f fields) SIMState {
	return SIMState(terminal.Printable(strings.ToUpper(f.text(0))))
}

// SIMState asks whether the SIM is ready (+CPIN?). A SIM that is missing or
// busy usually shows as a [*CMEError].
func (c *Conn) SIMState(ctx context.Context) (SIMState, error) {
	x := &exchange{line: "AT+CPIN?", names: []string{"+CPIN"}, optionalOK: true}
	lines, err := c.run(ctx, x)
	if err != nil {
		return "", err
	}
	if len(lines) == 0 {
		return "", badReply(x.line, nil)
	}
	return parseSIMState(fieldsOf(lines[len(lines)-1])), nil
}

// EnterPIN gives the SIM its PIN of four to eight digits, once. Three wrong
// ones lock a SIM, and an error other than [ErrInvalid] may have cost a try.
func (c *Conn) EnterPIN(ctx context.Context, pin string) error {
	if !isDigits(pin) || len(pin) < 4 || len(pin) > 8 {
		return fmt.Errorf("%w: a PIN is four to eight digits", ErrInvalid)
	}
	// It owns no reply: a "+CPIN: READY" that follows is an event.
	_, err := c.run(ctx, &exchange{line: `AT+CPIN="` + pin + `"`, timeout: c.opts.StorageTimeout})
	return err
}

// Manufacturer returns the modem's maker (+CGMI, 07.07 5.1).
func (c *Conn) Manufacturer(ctx context.Context) (string, error) { return c.describe(ctx, "+CGMI") }

// Model returns the modem's model (+CGMM, 07.07 5.2).
func (c *Conn) Model(ctx context.Context) (string, error) { return c.describe(ctx, "+CGMM") }

// Firmware returns the modem's revision (+CGMR, 07.07 5.3).
func (c *Conn) Firmware(ctx context.Context) (string, error) { return c.describe(ctx, "+CGMR") }

var (
	identityLabel = regexp.MustCompile(`(?i)^(manufacturer|model|revision) *: *`)
	imeiPattern   = regexp.MustCompile(`\b[0-9]{14,17}\b`)
	imsiPattern   = regexp.MustCompile(`\b[0-9]{6,15}\b`)
	iccidPattern  = regexp.MustCompile(`\b[0-9]{2}[0-9A-Fa-f]{15,20}\b`)
)

func (c *Conn) describe(ctx context.Context, name string) (string, error) {
	lines, err := c.run(ctx, &exchange{line: "AT" + name, names: []string{name}, bare: true})
	if err != nil {
		return "", err
	}
	for i, line := range lines {
		lines[i] = strings.Trim(identityLabel.ReplaceAllString(valueOf(line), ""), `"`)
	}
	return fmt.Sprintf("%.200s", terminal.Printable(strings.Join(lines, " "))), nil
}

// IMEI returns the modem's serial number (+CGSN, 07.07 5.4).
func (c *Conn) IMEI(ctx context.Context) (string, error) {
	return c.identity(ctx, "AT+CGSN", imeiPattern, "+CGSN")
}

// IMSI returns the subscriber's identity (+CIMI, 07.07 5.6).
func (c *Conn) IMSI(ctx context.Context) (string, error) {
	return c.identity(ctx, "AT+CIMI", imsiPattern, "+CIMI")
}

// ICCID returns the SIM's serial number. No command for it is standard, so the
// vendors' are tried in turn, and then the SIM's own file.
func (c *Conn) ICCID(ctx context.Context) (string, error) {
	for _, command := range []string{"AT+CCID", "AT+QCCID", "AT+CICCID", "AT+ICCID", "AT^ICCID?"} {
		id, err := c.identity(ctx, command, iccidPattern, "+CCID", "+QCCID", "+ICCID", "^ICCID")
		if err == nil {
			return normalICCID(id), nil
		}
		if !IsRefusal(err) && !errors.Is(err, ErrBadReply) {
			return "", err
		}
	}
	// READ BINARY of EF-ICCID, 2FE2 (07.07 8.18; 11.11 10.1.1).
	id, err := c.identity(ctx, "AT+CRSM=176,12258,0,0,10", iccidPattern, "+CRSM")
	return normalICCID(id), err
}

// normalICCID undoes the SIM's swapped digits, which some modems pass on, and
// drops the padding. An ICCID starts with 89 (E.118).
func normalICCID(id string) string {
	b := []byte(strings.ToUpper(id))
	if strings.HasPrefix(id, "98") {
		for i := 0; i+1 < len(b); i += 2 {
			b[i], b[i+1] = b[i+1], b[i]
		}
	}
	return strings.TrimRight(string(b), "F")
}

func (c *Conn) identity(ctx context.Context, command string, pattern *regexp.Regexp, names ...string) (string, error) {
	lines, err := c.run(ctx, &exchange{line: command, names: names, bare: true})
	if err != nil {
		return "", err
	}
	reply := strings.Join(lines, " ")
	if id := pattern.FindString(reply); id != "" {
		return id, nil
	}
	return "", badReply(command, fields{{text: reply}})
}
