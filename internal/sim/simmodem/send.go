package simmodem

import (
	"encoding/hex"
	"errors"
	"slices"
	"time"

	"github.com/cellpost/cellpost/internal/sim/network"
	"github.com/cellpost/cellpost/sms"
)

// Values of TP-MTI from a mobile (GSM 03.40 9.2.3.1).
const (
	typeMask    = 3
	typeSubmit  = 1
	typeCommand = 2
)

const (
	maxTPDU  = 175             // what a SIM's record holds
	linkHold = 3 * time.Second // GSM 07.05 3.5.6 allows 1 to 5
)

// sendCommands are those of GSM 07.05 4.3 to 4.5, 4.7 and 3.5.6.
func sendCommands() commandSet {
	more := parameter("+CMMS", needSMS, 2, func(s *settings) *int { return &s.more })
	set, read := more.set, more.read
	more.set = func(m *Modem, a args) error { m.expireLink(); return set(m, a) }
	more.read = func(m *Modem, a args) error { m.expireLink(); return read(m, a) }
	return commandSet{
		"+CMGS": {needs: needFormat, set: sender("+CMGS", typeSubmit)},
		"+CMGC": {needs: needFormat, set: sender("+CMGC", typeCommand)},
		"+CMGW": {needs: needFormat, run: (*Modem).write, set: (*Modem).write},
		"+CMSS": {needs: needFormat, set: (*Modem).sendStored},
		"+CMMS": more,
	}
}

func (m *Modem) readHex() ([]byte, error) {
	body, err := m.readBody(false)
	if err != nil {
		return nil, err
	}
	b, err := hex.DecodeString(body)
	if err != nil {
		return nil, errCMSInvalidPDU
	}
	return b, nil
}

// readPDU prompts for a PDU whose <length> is the first parameter.
func (m *Modem) readPDU(a args) ([]byte, error) {
	length, err := a.number(0, 1<<16)
	switch {
	case err != nil:
		return nil, err
	case length == 0 || length > maxTPDU:
		return nil, errCMSInvalidPDU
	case m.faults.RefusePrompt.take():
		return nil, errCMSUnknown
	}
	pdu, err := m.readHex()
	if err == nil && tpduLength(pdu) != length {
		return nil, errCMSInvalidPDU
	}
	return pdu, err
}

func sender(name string, kind byte) handler {
	return func(m *Modem, a args) error {
		m.expireLink()
		if m.inTextMode() {
			return m.sendText(name, kind, a)
		}
		pdu, err := m.readPDU(a)
		if err != nil {
			return err
		}
		smsc, tpdu, err := sms.SplitPDU(pdu)
		if err != nil || tpdu[0]&typeMask != kind {
			return errCMSInvalidPDU
		}
		return m.send(name, smsc, tpdu, nil)
	}
}

// expireLink ends +CMMS=1 once the link has been idle for too long.
func (m *Modem) expireLink() {
	if until := m.radio.linkUntil; !until.IsZero() && time.Now().After(until) {
		m.radio.linkUntil = time.Time{}
		if m.set.more == 1 {
			m.set.more = 0
		}
	}
}

// send submits a TPDU and answers the command. It calls sent, unless that is
// nil, with what the network accepted.
func (m *Modem) send(name string, smsc sms.Address, tpdu []byte, sent func(reference uint8)) error {
	if err := m.checkSendable(smsc, tpdu); err != nil {
		return err
	}
	if err := m.pause(m.cfg.SendTime); err != nil {
		return err
	}
	if m.attached() && m.faults.SendLost.take() {
		return errNoResult
	}
	reference, outcome := m.submit(tpdu)
	if outcome == nil && sent != nil {
		sent(reference)
	}
	if err := m.pause(m.faults.SendDelay); err != nil {
		return err
	}
	if m.set.more != 0 {
		m.radio.linkUntil = time.Now().Add(linkHold)
	}
	switch {
	case outcome != nil:
		return outcome
	case m.faults.SendSilent.take():
		return errNoResult
	case m.faults.SendFalseError.take():
		return errCMSUnknown
	case m.faults.NoReference:
		return nil
	}
	return m.say("%s: %d", name, reference)
}

func (m *Modem) checkSendable(smsc sms.Address, tpdu []byte) error {
	if _, err := sms.Decode(tpdu, sms.FromMobile); err != nil {
		return errCMSInvalidPDU
	}
	if smsc.Value == "" && m.sim.smsc.Value == "" {
		return errCMSNoSMSC
	}
	return nil
}

// submit hands the network a TPDU under the modem's own next TP-MR. The error
// is a cmsError.
func (m *Modem) submit(tpdu []byte) (reference uint8, err error) {
	if !m.attached() {
		return 0, errCMSNoService
	}
	if m.faults.LTESendsFail && m.onLTE() {
		return 0, errCMSUnknown
	}
	m.sim.reference++
	tpdu = slices.Clone(tpdu)
	tpdu[1] = m.sim.reference
	err = m.sub.Submit(tpdu)
	if refused, ok := errors.AsType[*network.RefusedError](err); ok {
		return tpdu[1], cmsError(refused.Cause)
	}
	if err != nil {
		return tpdu[1], errCMSNoService
	}
	return tpdu[1], nil
}

// markSent records in a slot that its message went, and its TP-MR (GSM 11.11 10.5.3).
func (m *Modem) markSent(s *slot, reference uint8) {
	if m.faults.StatusNotKept || tpduLength(s.pdu) < 2 {
		return
	}
	s.stat, s.pdu = Sent, slices.Clone(s.pdu)
	s.pdu[len(s.pdu)-tpduLength(s.pdu)+1] = reference
}

func (m *Modem) write(a args) error {
	statAt, read := 1, m.readPDU
	if m.inTextMode() {
		statAt, read = 2, m.readTextPDU
	}
	stat, err := m.statArg(a, statAt, Sent, Unsent)
	if err != nil {
		return err
	}
	pdu, err := read(a)
	if err != nil {
		return err
	}
	index, err := m.put(m.set.memories[1], pdu, stat)
	if err != nil {
		return err
	}
	return m.say("+CMGW: %d", index)
}

func (m *Modem) sendStored(a args) error {
	m.expireLink()
	s, err := m.slotArg(m.set.memories[1], a)
	if err != nil {
		return err
	}
	if s.pdu == nil {
		return errCMSInvalidIndex
	}
	smsc, tpdu, err := sms.SplitPDU(s.pdu)
	if err != nil || len(tpdu) == 0 || s.stat < Unsent || tpdu[0]&typeMask == 0 {
		return errCMSNotAllowed
	}
	if a.has(1) {
		if tpdu, err = m.readdress(tpdu, a); err != nil {
			return err
		}
	}
	return m.send("+CMSS", smsc, tpdu, func(reference uint8) { m.markSent(s, reference) })
}

// readdress gives a stored SMS-SUBMIT the recipient named in +CMSS.
func (m *Modem) readdress(tpdu []byte, a args) ([]byte, error) {
	to, err := m.addressArg(a, 1)
	if err != nil {
		return nil, err
	}
	decoded, err := sms.Decode(tpdu, sms.FromMobile)
	submit, ok := decoded.(*sms.Submit)
	if err != nil || !ok {
		return nil, errCMSInvalidPDU
	}
	submit.To = to
	return submit.MarshalBinary()
}
