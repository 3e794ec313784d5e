package simmodem

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/cellpost/cellpost/board"
	"github.com/cellpost/cellpost/internal/sim/simblock"
	"github.com/cellpost/cellpost/sms"
)

// InBlockMode reports whether the modem is in block mode.
func (m *Modem) InBlockMode() bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.block != nil
}

// WaitBlockMode waits until InBlockMode gives want.
func (m *Modem) WaitBlockMode(ctx context.Context, want bool) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.await(ctx, func() bool { return (m.block != nil) == want })
}

// EndBlockMode has the modem send END SMS MODE and leave block mode, if it is in it.
func (m *Modem) EndBlockMode() {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.block != nil {
		m.block.End(simblock.UserExit)
	}
}

// BlockFaults returns what loses, doubles, refuses and counts block mode's frames.
func (m *Modem) BlockFaults() *simblock.Faults { return &m.blockFaults }

func blockCommands() commandSet {
	return commandSet{"+CESP": {needs: needSMS, run: (*Modem).enterBlockMode}}
}

// enterBlockMode is +CESP (GSM 07.05 2.1.1, 3.2.4).
func (m *Modem) enterBlockMode(args) error {
	switch {
	case m.faults.CESPIgnored.take():
		return errNoResult
	case m.lines.low.Has(board.DTR): // 1.1.1
		return errSyntax
	}
	m.interp.then = func() {
		options := m.cfg.Block
		options.Faults = &m.blockFaults
		m.lines.low &^= board.Lines(board.DSR, board.DCD)
		m.block = simblock.Start(blockEnd{m}, options)
	}
	if m.faults.CESPSilent.take() {
		return errNoResult
	}
	return errCancelled // OK, and the rest of the line is not run
}

// leaveBlockMode leaves without END SMS MODE, as a line or a BREAK has it do.
func (m *Modem) leaveBlockMode() {
	if m.block != nil {
		m.block.Drop()
	}
}

// loseBlockMode leaves with no time for anything, as a loss of power has it do.
func (m *Modem) loseBlockMode() {
	if session := m.block; session != nil {
		m.block = nil
		session.PowerOff()
	}
}

// feedBlock passes on an octet, at the line's pace.
func (m *Modem) feedBlock(b byte) error {
	if len(m.interp.pending) == 0 {
		if err := m.catchUp(); err != nil {
			return err
		}
	}
	if m.block != nil {
		m.block.Feed(b)
	}
	return nil
}

// receiveInBlockMode returns the answer for the network.
func (m *Modem) receiveInBlockMode(ctx context.Context, in arrival) error {
	msg := simblock.Message{Kind: simblock.SMS, PDU: in.pdu}
	if in.report {
		msg.Kind = simblock.Report
	}
	var settled bool
	var outcome error
	m.block.Arrive(msg, func(err error) {
		settled, outcome = true, err
		m.notify()
	})
	if err := m.await(ctx, func() bool { return settled }); err != nil {
		return err
	}
	return outcome
}

// blockEnd is the modem as block mode sees it. A slot's index counts from 0.
type blockEnd struct{ m *Modem }

func (b blockEnd) Write(frame []byte) { b.m.emit(string(frame), time.Now()) }

func (b blockEnd) After(ctx context.Context, d time.Duration, f func()) { b.m.after(ctx, d, f) }

// Ended gives OK however the mode was left (3.2.4), unless power was lost.
func (b blockEnd) Ended(bool) {
	m := b.m
	if m.block == nil {
		return
	}
	m.block, m.interp.taken = nil, nil
	m.emit(m.finalResult(nil), time.Now())
	m.port.conn.wake()
	m.flushIndications()
	m.invite()
	m.notify()
}

func (b blockEnd) Full() bool { return b.m.stores[MT].used() == len(b.m.stores[MT].slots) }

func (b blockEnd) Stored() (all []simblock.Message) {
	kinds := map[Store]simblock.Kind{SR: simblock.Report, BM: simblock.Page}
	for _, name := range []Store{SM, ME, SR, BM} {
		for i, s := range b.m.stores[name].slots {
			if s.pdu != nil {
				all = append(all, simblock.Message{
					Slot: simblock.Slot{Store: string(name), Index: i}, Kind: kinds[name], Status: simblock.Status(s.stat), PDU: s.pdu,
				})
			}
		}
	}
	return all
}

// Store fills the SIM and then the modem's own memory, since block mode has no +CPMS.
func (b blockEnd) Store(msg simblock.Message) (simblock.Slot, error) {
	m := b.m
	stores := []Store{cmp.Or(m.faults.ReceiveInto, SM), ME}
	switch {
	case msg.Kind == simblock.Page:
		stores = []Store{BM}
	case msg.Kind == simblock.Report && !m.faults.ReportsInSM:
		stores = []Store{SR, SM, ME}
	case msg.ForSIM:
		stores = []Store{SM}
	}
	for _, store := range stores {
		if index, err := m.put(store, msg.PDU, Stat(msg.Status)); err == nil {
			return simblock.Slot{Store: string(store), Index: index - m.firstIndex()}, nil
		}
	}
	return simblock.Slot{}, errCMSMemoryFull
}

func (b blockEnd) slot(s simblock.Slot) *slot { return b.m.stores[Store(s.Store)].slots[s.Index] }

func (b blockEnd) SetStatus(s simblock.Slot, status simblock.Status) {
	if status != simblock.Sent || !b.m.faults.StatusNotKept {
		b.slot(s).stat = Stat(status)
	}
}

func (b blockEnd) Delete(s simblock.Slot) error {
	switch m := b.m; {
	case m.faults.DeleteFails.take():
		return errCMSMemoryFailure
	case !m.faults.DeleteIgnored.take():
		b.slot(s).pdu = nil
		m.invite()
		m.notify()
	}
	return nil
}

// Submit leaves the interpreter free, since frames keep coming meanwhile.
func (b blockEnd) Submit(pdu []byte, done func(simblock.Outcome)) {
	m := b.m
	m.after(m.power, m.cfg.SendTime, func() {
		outcome := b.transmit(pdu)
		if m.faults.SendDelay == 0 {
			done(outcome) // ahead of any status report
			return
		}
		m.after(m.power, m.faults.SendDelay, func() { done(outcome) })
	})
}

func (b blockEnd) transmit(pdu []byte) simblock.Outcome {
	const firstTPCause, firstOwnError, rejected = 128, 256, 21 // GSM 07.05 3.2.5
	m := b.m
	smsc, tpdu, err := sms.SplitPDU(pdu)
	switch {
	case err != nil || m.checkSendable(smsc, tpdu) != nil:
		return simblock.Outcome{Result: simblock.Failed}
	case m.attached() && m.faults.SendLost.take():
		return simblock.Outcome{Result: simblock.Silent}
	}
	reference, err := m.submit(tpdu)
	cause, failed := errors.AsType[cmsError](err)
	switch {
	case cause == errCMSNoService:
		return simblock.Outcome{Result: simblock.NoCoverage}
	case failed && cause < firstTPCause:
		return simblock.Outcome{Result: simblock.Refused, RPCause: byte(cause)}
	case failed && cause < firstOwnError:
		return simblock.Outcome{Result: simblock.Refused, RPCause: rejected, TPCause: byte(cause)}
	case failed || m.faults.SendFalseError.take():
		return simblock.Outcome{Result: simblock.Failed}
	case m.faults.SendSilent.take():
		return simblock.Outcome{Result: simblock.Silent}
	}
	return simblock.Outcome{Result: simblock.Accepted, Reference: reference}
}
