package modem

import (
	"context"
	"errors"
	"slices"
	"sync"

	"github.com/cellpost/cellpost/atcmd"
	"github.com/cellpost/cellpost/blockmode"
	"github.com/cellpost/cellpost/board"
)

// maxRelayed is room for all that the dialogue and a stay can have waiting.
const maxRelayed = 2048

// blockRelay is the one stream of events of all stays and trips.
type blockRelay struct {
	out chan atcmd.Event

	mu      sync.Mutex
	noticed []blockDelivery // the session has them, and the modem waits
}

// blockDelivery is an atcmd.Message or atcmd.Report that came as INC MESSAGE.
type blockDelivery struct {
	atcmd.Event
	stay       *blockStay
	indication blockmode.Indication
}

// emit does not wait. A message that finds no room is never acknowledged, and so
// stays with the modem.
func (r *blockRelay) emit(e atcmd.Event) {
	select {
	case r.out <- e:
	default:
	}
}

func (b *blockMode) events() <-chan atcmd.Event {
	b.mu.Lock()
	defer b.mu.Unlock()
	if len(b.relay.out) > 0 || b.stay != nil && b.conn.Err() == nil {
		return b.relay.out
	}
	return b.conn.Events()
}

func (b *blockMode) translate(event atcmd.Event) atcmd.Event {
	switch e := event.(type) {
	case blockDelivery:
		b.relay.mu.Lock()
		defer b.relay.mu.Unlock()
		b.relay.noticed = append(b.relay.noticed, e)
		return e.Event
	case atcmd.MessageStored, atcmd.ReportStored, atcmd.BroadcastStored:
		return atcmd.Overflow{} // from a trip, so its index is no reference
	case blockArrival:
		return e.Event
	}
	return event
}

// blockArrival is an atcmd.MessageStored whose index is a reference.
type blockArrival struct{ atcmd.Event }

// serve starts the goroutines of a stay, which leave ends.
func (b *blockMode) serve(stay *blockStay) {
	ctx, cancel := context.WithCancel(context.Background())
	stay.cancel = cancel
	for fromTrip := b.conn.Events(); len(fromTrip) > 0; {
		b.relay.emit(<-fromTrip)
	}
	stay.workers.Go(func() {
		for in := range stay.Indications() {
			b.pass(ctx, stay, in)
		}
		b.relay.emit(atcmd.Overflow{}) // has the mode checked, and the store swept for what comes before the next stay
	})
	if port := b.session.port; port != nil {
		if state, err := port.State(); err == nil {
			stay.workers.Go(func() { b.watchLines(ctx, stay, state) })
		}
	}
}

func (b *blockMode) pass(ctx context.Context, stay *blockStay, in blockmode.Indication) {
	switch m := in.Message.(type) {
	case blockmode.MessageArrived:
		slot := atcmd.Slot{Store: blockStore, Index: int(m.Index.Reference)}
		switch {
		case m.Index.Broadcast:
		case m.Index.Reference == 0: // class 0 or TE-specific (2.3)
			b.session.config.Logger.Warn(`the modem announced a message that it did not store, so it cannot be read; set receive = "direct" to get such messages`)
		default:
			b.relay.emit(blockArrival{atcmd.MessageStored{Slot: slot}})
		}
		// It stays in the store until it is deleted, so a failure loses nothing.
		_ = stay.Acknowledge(ctx, in, nil)
	case blockmode.IncMessage:
		const typeBits, statusReport = 3, 2 // TP-MTI (03.40 9.2.3.1)
		pdu := atcmd.PDU{Bytes: pduOf(m.Data), Length: len(m.Data.Body)}
		switch {
		case m.Data.Broadcast:
			b.relay.emit(atcmd.Broadcast{PDU: pdu})
		case len(m.Data.Body) > 0 && m.Data.Body[0]&typeBits == statusReport:
			b.relay.emit(blockDelivery{atcmd.Report{PDU: pdu}, stay, in})
		default:
			b.relay.emit(blockDelivery{atcmd.Message{PDU: pdu}, stay, in})
		}
	}
}

func pduOf(d blockmode.Data) []byte {
	if d.Broadcast {
		return d.Body
	}
	return slices.Concat([]byte{byte(len(d.Centre))}, d.Centre, d.Body)
}

// watchLines ends a stay at a BREAK, or when DSR or DCD falls (1.1.1, 2.1.2). A
// line that was never on may be connected to nothing.
func (b *blockMode) watchLines(ctx context.Context, stay *blockStay, before board.State) {
	for {
		now, err := b.session.port.WaitChange(ctx, before)
		if err != nil {
			return
		}
		fallen := before.On &^ now.On & now.Wired & board.Lines(board.DSR, board.DCD)
		if fallen != 0 || now.Breaks != before.Breaks {
			b.session.config.Logger.Debug("the modem's lines ended block mode", "fallen", fallen, "breaks", now.Breaks-before.Breaks)
			_ = stay.Close()
			return
		}
		before = now
	}
}

func (b *blockMode) awaitsAck() bool { return b.session.config.ReceiveDirect }

func (r *blockRelay) takeNoticed() []blockDelivery {
	r.mu.Lock()
	defer r.mu.Unlock()
	noticed := r.noticed
	r.noticed = nil
	return noticed
}

// prepareAck leaves a frame whole.
func (*blockMode) prepareAck(context.Context) {}

// acknowledge answers only what the session has taken from events, and only in
// the stay that it came in. After that stay the modem has stored it (2.3.3.1).
func (b *blockMode) acknowledge(ctx context.Context) error {
	for _, d := range b.relay.takeNoticed() {
		if err := d.stay.Acknowledge(ctx, d.indication, nil); err != nil && !errors.Is(err, blockmode.ErrEnded) {
			return err
		}
	}
	return nil
}

// decline ends the stay, as the protocol has no way to say no.
func (b *blockMode) decline(ctx context.Context) error {
	b.relay.takeNoticed()
	transferring := b.stay != nil && !b.declined
	if b.declined = true; !transferring {
		return nil
	}
	if err := b.reenter(ctx); err != nil {
		return errors.Join(errSettingsLost, err)
	}
	return nil
}
