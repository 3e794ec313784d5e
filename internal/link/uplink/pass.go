package uplink

import (
	"slices"
	"sort"

	"github.com/cellpost/cellpost/internal/message"
	"github.com/cellpost/cellpost/internal/route"
	"github.com/cellpost/cellpost/internal/telemetry"
	"github.com/cellpost/cellpost/storage"
)

const (
	// smsWindow is the most messages in the spool's queue. Other readings stay
	// unpacked, where they can still be thinned or go by MQTT.
	smsWindow = 2
	// brokerWindow is the most frames that the broker may owe an acknowledgement for.
	brokerWindow = 32
	// A frame that overflows may be mostly topics' names, and would hold far more
	// once there is enough to give each topic frames of its own. So it counts as
	// full only with wellFilled readings, or with lookAhead frames' worth waiting.
	wellFilled, lookAhead = 24, 4
)

// pass is one transaction that moves on whatever can be moved.
type pass struct {
	*Link
	*queue
	ways
	frames []*frame

	next   storage.Age // when time alone calls for another pass
	health message.LinkHealth
}

func (p *pass) run() error {
	if _, err := route.LoadNote(p.tx, noteFrames, &p.frames); err != nil {
		return err
	}
	move := p.bySMS
	if p.broker {
		move = p.byBroker
	}
	for moved := true; moved; {
		err := p.settle()
		if err == nil {
			moved, err = move()
		}
		if err != nil {
			return err
		}
	}
	p.health = p.report()
	if err := route.StoreNote(p.tx, noteFrames, p.frames); err != nil {
		return err
	}
	return p.save()
}

// reached reports whether a moment has come, and otherwise asks for a pass then.
func (p *pass) reached(at storage.Age) bool {
	if at > p.tx.Now() {
		p.next = min(p.next, at)
	}
	return at <= p.tx.Now()
}

func (p *pass) heartbeatDue() bool {
	return p.Config.Heartbeat > 0 && p.Waiting == 0 && (p.broker || len(p.frames) == 0) && p.reached(p.Sealed.Add(p.Config.Heartbeat))
}

// byBroker publishes a frame, if one should go. While another is unacknowledged
// only a full one does, since each costs an SMS if the connection is dead.
func (p *pass) byBroker() (bool, error) {
	p.Scarce = false
	owed := 0
	for _, f := range p.frames {
		if f.Mark == 0 { // its SMS has failed, or may be stuck behind a modem that is down
			return true, p.publish(f)
		}
		if f.Message == "" {
			owed++
		}
	}
	if owed >= brokerWindow {
		return false, nil
	}
	b, err := p.pack()
	if err != nil || owed > 0 && !b.full || len(b.readings) == 0 && !p.heartbeatDue() {
		return false, err
	}
	return true, p.seal(b, p.publish)
}

// bySMS queues a message, if one should go.
func (p *pass) bySMS() (bool, error) {
	if !p.reached(p.smsFrom) {
		return false, nil
	}
	now, queued := p.tx.Now(), 0
	for _, f := range p.frames {
		if f.Message != "" {
			queued++
		}
	}
	open := p.carrier && queued < smsWindow && p.reached(p.Resume)
	if i := slices.IndexFunc(p.frames, isUnsent); i >= 0 {
		if open && p.reached(p.budget.allows(p.Spent, now, p.partsOf(p.frames[i]))) {
			if dropped, err := p.giveWay(); dropped || err != nil {
				return true, err
			}
			return true, p.send(p.frames[i])
		}
		open = false
	}
	lastOfCredit := p.budget > 0 && p.budget.credit(p.Spent, now) <= 1
	if p.budget > 0 && !p.Scarce && p.Waiting > max(1, p.budget.credit(p.Spent, now))*telemetry.MaxReadings {
		return true, p.thin()
	}
	if !open && (!lastOfCredit || p.Scarce) {
		return false, nil
	}
	b, err := p.pack()
	switch {
	case err != nil:
		return false, err
	case lastOfCredit && !p.Scarce && len(b.readings) < p.Waiting:
		return true, p.thin()
	case !open:
		return false, nil
	case p.Waiting == 0:
		if !p.heartbeatDue() {
			return false, nil
		}
	// The last SMS that the budget has for now waits for the newest values.
	case (!b.full || lastOfCredit) && !p.reached(b.since.Add(p.Config.MaxDelay)):
		return false, nil
	}
	if b.Parts <= p.Parts && !p.reached(p.budget.allows(p.Spent, now, max(1, b.Parts))) {
		return false, nil
	}
	return true, p.seal(b, p.send)
}

// batch is what the next frame would hold.
type batch struct {
	telemetry.Packed
	readings []reading
	since    storage.Age // of the oldest reading that waits, in this frame or not
	full     bool
}

func (p *pass) pack() (batch, error) {
	waiting, err := p.after(0)
	if err != nil || len(waiting) == 0 {
		return batch{}, err
	}
	clock := p.clock()
	all := make([]telemetry.Reading, len(waiting))
	for i, r := range waiting {
		all[i] = telemetry.Reading{Topic: r.Topic, Payload: r.Payload, At: clock.Now.Add(r.At.Sub(p.tx.Now()))}
	}
	packed, err := telemetry.Pack(all, p.form, clock)
	if err != nil {
		return batch{}, err
	}
	b := batch{Packed: packed[0], since: waiting[0].Since}
	b.full = len(packed) > 1 && len(b.Readings) >= wellFilled || len(packed) >= lookAhead || len(waiting) == page
	if p.Scarce && len(packed) > 1 {
		// Pack goes by topics' names, and here those that have waited longest must go.
		for n := 1 + sort.Search(len(all)-1, func(i int) bool { return !p.fit(all[:i+2], clock) }); ; n-- {
			if packed, err = telemetry.Pack(all[:n], p.form, clock); err != nil {
				return batch{}, err
			}
			if b.Packed = packed[0]; len(packed) == 1 {
				break
			}
		}
	}
	for _, i := range b.Readings {
		b.readings = append(b.readings, waiting[i])
	}
	return b, nil
}

func (p *pass) fit(readings []telemetry.Reading, clock telemetry.Clock) bool {
	packed, _ := telemetry.Pack(readings, p.form, clock) // they have been packed before
	return len(packed) == 1
}

func (p *pass) clock() telemetry.Clock {
	date, trusted := p.tx.Date()
	return telemetry.Clock{Now: date, Synchronised: trusted}
}

// seal takes a batch out of the queue, and hands its frame to a way out.
func (p *pass) seal(b batch, way func(*frame) error) error {
	for _, r := range b.readings {
		if err := p.remove(r.Number); err != nil {
			return err
		}
	}
	if why := p.tooLong(b.Parts); why != "" { // the limit may have been lowered since
		p.refuse(p.queue, b.readings[0].Topic, why)
		return nil
	}
	if len(b.readings) == 0 {
		b.Plaintext = telemetry.Heartbeat(p.clock())
	}
	f := &frame{Sealed: p.sealer.Seal(b.Plaintext), Readings: len(b.readings), At: p.tx.Now()}
	if p.budget > 0 {
		f.Places = map[string]int64{}
		for _, r := range b.readings {
			f.Places[r.Topic] = r.Number
		}
	}
	p.frames, p.Sealed = append(p.frames, f), p.tx.Now()
	return way(f)
}
