package atcmd

import (
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/cellpost/cellpost/internal/terminal"
	"github.com/cellpost/cellpost/sms"
)

var (
	// The example in 07.05 3.5.7 has a slash after the date, and some modems no zone.
	timePattern = regexp.MustCompile(`([0-9]{2}/[0-9]{2}/[0-9]{2})[,/ ]([0-9]{2}:[0-9]{2}:[0-9]{2}) ?([+-][0-9]{1,2})?`)
	// A sender's name may hold quotes and commas, so the time stamp is the anchor.
	senderPattern = regexp.MustCompile(`(?s)^([^"]*(?:"(?:REC|STO) [A-Z]+" *, *)?)"(.{1,22}?)"( *, *(?:"[^"]*")? *, *"[0-9]{2}/[^"]*"(?:,.*)?)$`)
)

// textHeader is a header of 07.05 clause 3.
type textHeader struct {
	line   string
	name   string
	index  int // -1 unless it is a listing's
	status Status
	text   Text
}

func parseTextHeader(line string, set Charset, plainNumbers bool) textHeader {
	h := textHeader{line: line, name: nameOf(line), index: -1, status: UnknownStatus, text: Text{Length: -1, Charset: set, plainNumbers: plainNumbers}}
	f, t := headerFields(line), &h.text
	if h.name == "+CMGL" {
		h.index, f = f.numberOr(0, -1), f.from(1)
	}
	if h.stored() {
		h.status, f = parseStatus(f.text(0)), f.from(1)
	}
	// The first value tells the forms apart (3.4.2, note).
	first, numeric := f.number(0)
	numeric = numeric && !f[0].quoted
	switch {
	case h.name == "+CDS", numeric && len(f) >= 7 && !t.time(f, 4).IsZero():
		t.readReport(f)
	case h.name == "+CBM", numeric && (len(f) == 4 || len(f) == 5):
		t.readBroadcast(f)
	case numeric && first <= 255 && (len(f) == 2 || len(f) == 7):
		t.readCommand(f)
	case len(f) == 0:
	case h.name == "+CMGL":
		t.readListed(f, h.status)
	case h.name == "+CMT", !t.time(f, 2).IsZero(), h.status <= Read && (len(f) < 4 || f[2].quoted || f[2].text == ""):
		t.readDeliver(f)
	default:
		t.readSubmit(f)
	}
	return h
}

func (h *textHeader) stored() bool { return h.name == "+CMGL" || h.name == "+CMGR" }

func (h *textHeader) hasBody() bool {
	return h.text.Kind != ReportKind && (h.text.Kind != CommandKind || h.text.Length >= 0)
}

// headerFields keeps a sender's name in one piece, whatever it holds.
func headerFields(line string) fields {
	m := senderPattern.FindStringSubmatch(valueOf(line))
	if m == nil || isTextStatus(m[2]) {
		return fieldsOf(line)
	}
	f := splitFields(m[1] + `""` + m[3])
	f[len(splitFields(m[1]+`""`))-1].text = m[2]
	return f
}

func parseStatus(s string) Status {
	s = HEX.unspell(fromUCS2(s, isASCII), isASCII)
	return Status(slices.Index(statusNames[:All], s))
}

// readDeliver takes <oa>,[<alpha>],<scts>[,<tooa>,<fo>,<pid>,<dcs>,<sca>,<tosca>,<length>].
func (t *Text) readDeliver(f fields) {
	if !t.time(f, 1).IsZero() && t.time(f, 2).IsZero() { // <alpha> went with its comma
		f = slices.Insert(slices.Clone(f), 1, field{})
	}
	t.Kind, t.Address, t.Alpha, t.SentAt = DeliverKind, t.address(f, 0, 3), t.Charset.text(f.text(1)), t.time(f, 2)
	t.readParams(f.from(4))
	t.SMSC, t.Length = t.address(f, 7, 8), f.numberOr(9, -1)
}

// readSubmit takes <da>,[<alpha>][,<toda>,<fo>,<pid>,<dcs>,[<vp>],<sca>,<tosca>,<length>].
func (t *Text) readSubmit(f fields) {
	t.Kind, t.Address, t.Alpha = SubmitKind, t.address(f, 0, 2), t.Charset.text(f.text(1))
	t.readParams(f.from(3))
	t.Params.Validity = terminal.Printable(f.text(6))
	t.SMSC, t.Length = t.address(f, 7, 8), f.numberOr(9, -1)
}

func (t *Text) readParams(f fields) {
	t.Params = TextParams{FirstOctet: f.octet(0), PID: sms.PID(f.octet(1)), DCS: sms.DCS(f.octet(2))}
	_, t.HasParams = f.number(2)
}

// readListed takes <oa/da>,[<alpha>],[<scts>][,<tooa/toda>,<length>].
func (t *Text) readListed(f fields, status Status) {
	if len(f) == 4 && isDigits(f[2].text) && !f[2].quoted { // <scts> went with its comma
		f = slices.Insert(slices.Clone(f), 2, field{})
	}
	t.Kind, t.Address, t.Alpha, t.SentAt = DeliverKind, t.address(f, 0, 3), t.Charset.text(f.text(1)), t.time(f, 2)
	if status >= Unsent && t.SentAt.IsZero() {
		t.Kind = SubmitKind
	}
	t.Length = f.numberOr(4, -1)
}

// readReport takes <fo>,<mr>,[<ra>],[<tora>],<scts>,<dt>,<st>.
func (t *Text) readReport(f fields) {
	// Zero means "delivered", so a status that cannot be read must not become it.
	if f.numberOr(1, 256) > 255 || f.numberOr(6, 256) > 255 {
		t.Kind = UnknownKind
		return
	}
	t.Kind, t.Params.FirstOctet, t.Reference, t.Address = ReportKind, f.octet(0), f.octet(1), t.address(f, 2, 3)
	t.SentAt, t.DischargedAt, t.Status = t.time(f, 4), t.time(f, 5), sms.Status(f.octet(6))
}

// readCommand takes <fo>,<ct>[,<pid>,[<mn>],[<da>],[<toda>],<length>].
func (t *Text) readCommand(f fields) {
	t.Kind, t.Command, t.Reference, t.Address = CommandKind, sms.CommandType(f.octet(1)), f.octet(3), t.address(f, 4, 5)
	t.Params, t.Length = TextParams{FirstOctet: f.octet(0), PID: sms.PID(f.octet(2))}, f.numberOr(6, -1)
	t.HasParams = t.Length >= 0
}

// readBroadcast takes <sn>,<mid>,<dcs>,<page>,<pages>, or a listing's, with no <dcs>.
func (t *Text) readBroadcast(f fields) {
	t.Kind, t.Serial, t.Channel = BroadcastKind, uint16(f.numberOr(0, 0)), uint16(f.numberOr(1, 0))
	t.Page, t.Pages = f.octet(len(f)-2), f.octet(len(f)-1)
	if t.HasParams = len(f) > 4; t.HasParams {
		t.Params.DCS = sms.DCS(f.octet(2))
	}
}

func (t *Text) address(f fields, value, kind int) sms.Address {
	a := sms.Address{Type: sms.AddressType(f.octet(kind))}
	number := t.Charset.unspell(f.text(value), isDialCharacter)
	if t.plainNumbers && t.Charset == HEX && isDigits(f.text(value)) {
		number = f.text(value) // or 3939 would be read as 99
	}
	digits, plus := strings.CutPrefix(number, "+")
	switch {
	case number == "":
		return sms.Address{}
	case a.IsAlphanumeric():
	case strings.Trim(digits, "0123456789*#") == "" || a.Type != 0 && strings.Trim(digits, "0123456789*#abcABC") == "":
		if a.Value = strings.ToLower(digits); plus && !a.IsInternational() {
			a.Type = sms.AddressInternational
		} else if a.Type == 0 {
			a.Type = sms.AddressUnknown
		}
		return a
	default:
		a.Type = sms.AddressAlphanumeric
	}
	a.Value = t.Charset.text(f.text(value))
	return a
}

// time is zero for what is not a time.
func (t *Text) time(f fields, i int) time.Time {
	return parseTime(t.Charset.unspell(f.text(i), isASCII))
}

func parseTime(s string) time.Time {
	m := timePattern.FindStringSubmatch(s)
	if m == nil {
		return time.Time{}
	}
	quarters, _ := strconv.Atoi(m[3]) // none is UTC
	at, err := time.ParseInLocation("06/01/02 15:04:05", m[1]+" "+m[2], time.FixedZone("", quarters*15*60))
	if err != nil || quarters < -79 || quarters > 79 {
		return time.Time{}
	}
	if at.Year() < 1990 { // the century as package sms has it
		return at.AddDate(100, 0, 0)
	}
	return at
}
