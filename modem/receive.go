package modem

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"time"

	"github.com/cellpost/cellpost/atcmd"
	"github.com/cellpost/cellpost/internal/backoff"
)

const (
	// maxOvertaking is how many indications may go ahead of a listing.
	maxOvertaking = 256
	// vouchLife is less than any modem takes to restart. One that has restarted
	// unnoticed has another store selected, where the same index is another message.
	vouchLife = time.Second
)

// receiveNext takes one message or lists one store.
func (s *session) receiveNext(ctx context.Context) error {
	if err := s.wake(ctx); err != nil {
		return err
	}
	b := s.inbox
	switch {
	case len(b.listed) > 0:
		return s.takeListed(ctx)
	case len(b.announced) > 0 && (b.overtaken < maxOvertaking || !b.listingWaits()):
		if err := s.fetchAnnounced(ctx); err != nil || len(b.listed) == 0 {
			return err
		}
		return s.takeListed(ctx)
	}
	b.overtaken = 0
	if len(b.unswept) == 0 {
		s.releaseStores(ctx)
		b.beginSweep(s.mode.stores())
		if b.searching {
			// A restart would explain a missing message, and spoil the sweep.
			b.searching = false
			return s.check(ctx)
		}
	}
	defer b.endSweep()
	return s.listNext(ctx)
}

func (s *session) listNext(ctx context.Context) error {
	b := s.inbox
	if len(b.unswept) == 0 {
		return nil
	}
	store := b.unswept[0]
	b.unswept = b.unswept[1:]
	entries, err := s.mode.list(ctx, store)
	s.vouchedAt = time.Now()
	b.acceptListing(store, entries, err == nil)
	if err != nil {
		b.retryLater()
	}
	if atcmd.IsRefusal(err) && !isBusy(err) {
		s.health.warn(concernStore, fmt.Sprintf("cannot read the message store %s: %v", store, err))
	}
	return err
}

func (s *session) takeListed(ctx context.Context) error {
	b := s.inbox
	defer b.endSweep()
	s.saveListed()
	entry := b.listed[0]
	b.listed = b.listed[1:]
	return s.take(ctx, entry)
}

// take hands a message over unless that is done already, and then frees its slot.
func (s *session) take(ctx context.Context, entry stored) error {
	b := s.inbox
	t := b.taken[entry.slot]
	if entry.garbled && !t.holds(entry.pdu) {
		switch again, err := s.mode.read(ctx, entry.slot); {
		case err == nil:
			entry = again
		case !isAnswer(err) && !errors.Is(err, atcmd.ErrEmpty):
			b.retryLater()
			return err
		}
	}
	if !t.holds(entry.pdu) {
		if ours, err := s.sweepOwn(ctx, entry); ours {
			return err
		}
		if !s.handOver(entry) {
			b.retryLater()
			return nil
		}
		t = b.markTaken(entry)
	}
	if time.Now().Before(t.deleteAt) {
		return nil
	}
	return s.free(s.finishing, entry, t)
}

// handOver reports whether a slot's content is on disk.
func (s *session) handOver(entry stored) bool {
	pdu := bytes.Clone(entry.pdu)
	if entry.slot.Store == atcmd.StoreBroadcast {
		return s.broadcasts.offer(s.finishing, pdu)
	}
	return s.inbox.offer(s.finishing, Incoming{PDU: pdu, SIM: s.inbox.sim})
}

func (b *inbox) markTaken(entry stored) *takenSlot {
	t := &takenSlot{digest: sha256.Sum256(entry.pdu), pause: backoff.New(time.Second, time.Hour)}
	b.taken[entry.slot] = t
	return t
}

func (t *takenSlot) holds(pdu []byte) bool { return t != nil && t.digest == sha256.Sum256(pdu) }

// free deletes a message, if its slot can be trusted to hold it still. Whether
// that worked is seen at the next sweep.
func (s *session) free(ctx context.Context, entry stored, t *takenSlot) error {
	b := s.inbox
	if err := s.drainEvents(); err != nil || !s.setUpAt.IsZero() {
		return err // the sweep that follows every set-up comes back to it
	}
	if time.Since(s.vouchedAt) > vouchLife {
		again, err := s.mode.read(ctx, entry.slot)
		if err != nil || !bytes.Equal(again.pdu, entry.pdu) {
			b.retryLater()
			s.doubt()
			return err
		}
		s.vouchedAt = time.Now()
	}
	err := s.mode.remove(ctx, entry.slot)
	if t.stuck {
		t.deleteAt = time.Now().Add(t.pause.Next())
	}
	switch {
	case err == nil || errors.Is(err, atcmd.ErrEmpty):
		t.deleted = true
		b.freedInARow = min(b.freedInARow+1, maxBatch)
		return nil
	case isAnswer(err):
		t.stuck = true
		b.warnOfStuck()
		return nil
	}
	b.retryLater()
	return err
}
