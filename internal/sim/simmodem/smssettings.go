package simmodem

import (
	"slices"
	"strconv"
	"strings"

	"github.com/cellpost/cellpost/sms"
)

// smsSettings are those of GSM 07.05 3.2 to 3.5.
type smsSettings struct {
	service     int            // +CSMS
	format      int            // +CMGF
	memories    [3]Store       // +CPMS: to read, to write, to receive
	broadcasts  broadcastTypes // +CSCB
	textParams  textParams     // +CSMP
	showHeaders int            // +CSDH
	more        int            // +CMMS
	cnmi        cnmi
}

func defaultSMSSettings() smsSettings {
	return smsSettings{memories: [3]Store{SM, SM, SM}, textParams: textParams{first: 17, validity: "167"}}
}

func smsSettingCommands() commandSet {
	return commandSet{
		"+CSMS": {
			needs: needSMS, set: (*Modem).selectService,
			read: func(m *Modem, _ args) error { return m.say("+CSMS: %d,%s", m.set.service, m.messageTypes()) },
			test: func(m *Modem, _ args) error {
				if m.faults.NoService1 {
					return m.say("+CSMS: (0)")
				}
				return m.say("+CSMS: (0,1)")
			},
		},
		"+CMGF": {
			needs: needFormat, set: (*Modem).selectFormat, test: (*Modem).listFormats,
			read: func(m *Modem, _ args) error { return m.say("+CMGF: %d", m.set.format) },
		},
		"+CSCA": {needs: needSMS, set: (*Modem).setSMSC, read: (*Modem).readSMSC},
		"+CSMP": {needs: needSMS, set: (*Modem).setTextParams, read: func(m *Modem, _ args) error {
			p := m.set.textParams
			return m.say("+CSMP: %d,%s,%d,%d", p.first, p.validity, p.pid, p.dcs)
		}},
		"+CSDH": parameter("+CSDH", needSMS, 1, func(s *settings) *int { return &s.showHeaders }),
	}
}

func (m *Modem) selectService(a args) error {
	service, err := a.number(0, 255)
	if err != nil {
		return err
	}
	if service > 1 || service == 1 && m.faults.NoService1 {
		return errCMSNotSupported
	}
	m.set.service = service
	return m.say("+CSMS: %s", m.messageTypes())
}

// messageTypes gives <mt>, <mo> and <bm>.
func (m *Modem) messageTypes() string {
	if m.faults.NoBroadcast {
		return "1,1,0"
	}
	return "1,1,1"
}

// formats are the modes that +CMGF selects, by its <mode>.
var formats = []string{ModePDU, ModeText}

func (m *Modem) has(mode string) bool { return slices.Contains(m.cfg.Modes, mode) }

func (m *Modem) inTextMode() bool { return formats[m.set.format] == ModeText }

func (m *Modem) selectFormat(a args) error {
	format, err := a.numberOr(0, 1, 0)
	if err != nil {
		return err
	}
	if !m.has(formats[format]) {
		return errCMSNotSupported
	}
	m.set.format = format
	return nil
}

func (m *Modem) listFormats(args) error {
	var offered []string
	for i, mode := range formats {
		if m.has(mode) {
			offered = append(offered, strconv.Itoa(i))
		}
	}
	return m.say("+CMGF: (%s)", strings.Join(offered, ","))
}

// addressArg reads a number at i and its optional type after it.
func (m *Modem) addressArg(a args, i int) (sms.Address, error) {
	number, ok := m.decodeString(a.text(i))
	if m.faults.PlainNumbers {
		number, ok = a.text(i), true
	}
	kind, err := a.numberOr(i+1, 255, 0)
	if !ok || err != nil {
		return sms.Address{}, errSyntax
	}
	return numberAddress(number, kind)
}

func (m *Modem) setSMSC(a args) error {
	smsc, err := m.addressArg(a, 0)
	if err == nil {
		m.sim.smsc = smsc
	}
	return err
}

func (m *Modem) readSMSC(args) error {
	smsc := m.sim.smsc
	switch {
	case m.faults.SMSCUnreadable.take():
		return errCMSSIMBusy
	case smsc.Value == "" || m.faults.SMSCReadsEmpty.take():
		return m.say(`+CSCA: "",129`)
	case m.faults.SMSCUnquoted:
		return m.say("+CSCA: %s,%d", m.encodeString(smsc.String()), byte(smsc.Type))
	}
	return m.say("+CSCA: %s", m.centreFields(smsc))
}

// numberAddress reads a number and its optional type octet (GSM 07.05 3.1, <toda>).
func numberAddress(number string, kind int) (sms.Address, error) {
	a, err := sms.ParseNumber(number)
	if err != nil {
		return a, errSyntax
	}
	if kind != 0 && a.Type != sms.AddressInternational {
		a.Type = sms.AddressType(kind)
	}
	return a, nil
}
