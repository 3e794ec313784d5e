package modem

import (
	"bytes"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/cellpost/cellpost/atcmd"
)

const (
	// maxBatch is how many stored messages may share a sync.
	maxBatch = 16
	// longestBatch bounds the reading ahead. It leaves time to free the slots
	// while the first reading still vouches for the store.
	longestBatch = vouchLife / 2
)

// BatchReceiver is a [Receiver] that can save a store's backlog with fewer syncs.
type BatchReceiver interface {
	// ReceiveAll is Receive for several PDUs, in order. After an error none of
	// their slots is freed, and each is offered again.
	ReceiveAll(ctx context.Context, all []Incoming) error
}

// fetchAnnounced reads the next announced slot, and those that wait behind it,
// into a listing. They are of one store, so no slot is there under two names.
func (s *session) fetchAnnounced(ctx context.Context) error {
	b := s.inbox
	store, began := b.announced[0].Store, time.Now()
	for range b.batchSize() {
		if len(b.announced) == 0 || b.announced[0].Store != store || time.Since(began) > longestBatch {
			break
		}
		slot := b.announced[0]
		b.announced = b.announced[1:]
		if b.listingWaits() {
			b.overtaken++
		}
		entry, err := s.mode.read(ctx, slot)
		if err != nil {
			b.missed[slot]++
			b.search()                // it may be in another store than the one named
			s.vouchedAt = time.Time{} // or a restart has selected another
			if errors.Is(err, atcmd.ErrEmpty) {
				return nil
			}
			b.unread()
			return err
		}
		if len(b.listed) == 0 {
			s.vouchedAt = time.Now()
		}
		delete(b.missed, slot)
		b.refilled(slot)
		b.listed = append(b.listed, entry)
	}
	return nil
}

// unread puts what was read ahead back in front, so that it keeps its order.
func (b *inbox) unread() {
	for _, entry := range slices.Backward(b.listed) {
		b.announced = slices.Insert(b.announced, 0, entry.slot)
	}
	b.listed = nil
}

// batchSize starts again from one after each doubt, which discards what was read
// ahead: a line that fails every few commands must still get something through.
func (b *inbox) batchSize() int {
	if b.receiver.batcher == nil {
		return 1
	}
	return min(1+b.freedInARow, maxBatch)
}

// saveListed hands the head of the listing over at once. Whatever it leaves,
// as after an error, take hands over singly.
func (s *session) saveListed() {
	b := s.inbox
	if b.receiver.batcher == nil || len(b.listed) < 2 {
		return
	}
	head := b.listed[:min(len(b.listed), maxBatch)]
	if end := slices.IndexFunc(head, b.needsCare); end >= 0 {
		head = head[:end]
	}
	if len(head) < 2 {
		return
	}
	all := make([]Incoming, len(head))
	for i, entry := range head {
		all[i] = Incoming{PDU: bytes.Clone(entry.pdu), SIM: b.sim}
	}
	if b.receiver.receiveAll(s.finishing, all) != nil {
		return
	}
	for _, entry := range head {
		b.markTaken(entry)
	}
}

// needsCare reports whether take has more to do with a slot than hand it over.
func (b *inbox) needsCare(entry stored) bool {
	return entry.garbled || entry.slot.Store == atcmd.StoreBroadcast || submitIn(entry) != nil || b.taken[entry.slot].holds(entry.pdu)
}
