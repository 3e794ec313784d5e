package modem

import (
	"context"
	"time"

	"github.com/cellpost/cellpost/atcmd"
)

const (
	// ackWindow is less than a modem waits for an acknowledgement (TR2M of GSM
	// 04.11, 12 to 20 s). One that came later could be taken for the next message's.
	ackWindow = 10 * time.Second
	// ackTimeout is by when a modem has stopped waiting, and turned its
	// indications off (07.05 3.4.4).
	ackTimeout = 21 * time.Second
)

// direct is the receiving of messages that wait for our acknowledgement.
//
// An acknowledgement does not name its message. So one is given only when all
// that have come are on disk, only for the latest, and only while the modem is
// certain to be waiting for it. A message that gets none comes again.
type direct struct {
	unsaved []delivery
	owed    bool      // the latest delivery has had no answer
	report  bool      // and is a status report
	cameAt  time.Time // and came no earlier than this

	heardAt  time.Time // whatever is still to be noticed came after this
	reviewAt time.Time // when to see whether indications are still on; or zero
	declined bool      // messages are stored until the Receiver takes them again
}

type delivery struct {
	in     Incoming
	report bool
}

// started allows for a message that an earlier process left unacknowledged.
func (d *direct) started(on bool) {
	d.declined, d.reviewAt = false, time.Time{}
	if on {
		d.reviewLater()
	}
}

func (d *direct) reviewLater() { d.reviewAt = time.Now().Add(ackTimeout) }

// delivered takes the PDU of a +CMT, a +CDS or an INC MESSAGE.
func (s *session) delivered(pdu atcmd.PDU, report bool) {
	s.busyAt = time.Now()
	in := Incoming{PDU: pdu.Bytes, SIM: s.inbox.sim}
	d := &s.direct
	if !s.modeOn || !s.mode.awaitsAck() {
		s.inbox.push(in)
		return
	}
	if d.owed {
		d.reviewLater()
	}
	d.owed, d.report, d.cameAt = true, report, d.heardAt
	d.unsaved = append(d.unsaved, delivery{in, report})
}

// saveDeliveries hands over what has come, and reports whether all is on disk.
func (s *session) saveDeliveries() bool {
	d := &s.direct
	for len(d.unsaved) > 0 && s.inbox.offer(s.finishing, d.unsaved[0].in) {
		d.unsaved = d.unsaved[1:]
	}
	return len(d.unsaved) == 0
}

// answerDeliveries saves what was routed here, and then tells the modem.
func (s *session) answerDeliveries() error {
	d := &s.direct
	if len(d.unsaved) > 0 && s.modeOn && !s.dozes {
		s.mode.prepareAck(s.finishing)
	}
	for len(d.unsaved) > 0 {
		if !s.saveDeliveries() {
			return s.decline()
		}
		if err := s.drainEvents(); err != nil {
			return err
		}
	}
	if !d.owed {
		return nil
	}
	d.owed = false
	deadline := d.cameAt.Add(ackWindow)
	if !time.Now().Before(deadline) || !s.modeOn {
		s.checkAt = time.Now()
		d.reviewLater()
		return nil
	}
	ctx, cancel := context.WithDeadline(s.finishing, deadline)
	defer cancel()
	err := s.wake(ctx)
	if err == nil {
		err = s.mode.acknowledge(ctx)
	}
	if err == nil || atcmd.IsRefusal(err) && d.report && s.profile().ackReports {
		return nil
	}
	d.reviewLater()
	return err
}

// answerDuringSend does what it can while the dialogue is taken. A report waits
// until the sender has the reference that it may quote.
func (s *session) answerDuringSend() {
	d := &s.direct
	if len(d.unsaved) != 1 || d.report || !s.saveDeliveries() {
		return
	}
	// Only block mode has transactions from both sides at once (07.05 2.2).
	if s.mode.name() == ModeBlock && len(s.mode.events()) == 0 && time.Since(d.cameAt) < ackWindow {
		d.owed = false
		if s.mode.acknowledge(s.finishing) != nil {
			d.reviewLater()
		}
	}
}

// decline leaves a message with the network. A copy stays in memory as well,
// since a modem that had to buffer it has acknowledged it already (07.05 3.4.4).
func (s *session) decline() error {
	d := &s.direct
	s.keepUnsaved()
	s.inbox.pushedRetryAt = time.Now().Add(s.inbox.pushedPause.Next())
	d.declined = true
	d.reviewLater()
	if !s.modeOn {
		return nil
	}
	return s.mode.decline(s.finishing)
}

// keepUnsaved gives up answering what has come, and queues it for the Receiver.
func (s *session) keepUnsaved() {
	for _, d := range s.direct.unsaved {
		s.inbox.push(d.in)
	}
	s.direct.unsaved, s.direct.owed = nil, false
}

// reviewDirect puts right what a missing acknowledgement has left behind.
func (s *session) reviewDirect() {
	d := &s.direct
	if !due(d.reviewAt) {
		return
	}
	d.reviewAt = time.Time{}
	switch {
	case !d.declined:
		s.checkAt = time.Now()
	case len(s.inbox.pushed) > 0:
		s.checkAt = time.Now()
		d.reviewLater()
	default:
		s.setUpAgain("received messages can be saved again")
	}
}
