package modem

import (
	"context"
	"crypto/sha256"
	"fmt"
	"maps"
	"slices"
	"time"

	"golang.org/x/time/rate"

	"github.com/cellpost/cellpost/atcmd"
	"github.com/cellpost/cellpost/internal/backoff"
	"github.com/cellpost/cellpost/sms"
)

const (
	// maxAnnounced bounds the indications that wait. A sweep finds the rest.
	maxAnnounced = 1024
	// maxPushed bounds the PDUs that wait in memory because no store has them.
	maxPushed = 1024
	// maxMisses is how often a slot is read in vain before it is left to a sweep.
	maxMisses = 2
	// searchPause spaces the sweeps that false indications cause.
	searchPause = 2 * time.Second
)

// inbox is the receiving that is still to do. It belongs to Run's goroutine.
//
// A slot is reused as soon as it is freed, and can have two names, so a listing
// holds only until something else is deleted. It is therefore worked off before
// any indication or other listing, and forgotten at the least doubt.
type inbox struct {
	receiver *selfCheck
	health   *health
	sim      string

	listed      []stored
	announced   []atcmd.Slot
	taken       map[atcmd.Slot]*takenSlot
	missed      map[atcmd.Slot]int // vain readings since the latest sweep began
	freedInARow int                // since the latest doubt

	sweepWanted bool
	unswept     []atcmd.Store // what is left of the sweep in progress
	overtaken   int           // indications served while a listing waited
	troubled    bool          // this sweep has left something behind
	retryAt     time.Time
	retryPause  *backoff.Backoff
	searching   bool // an indication has led nowhere since the latest sweep began
	searchRate  *rate.Limiter

	pushed        []Incoming
	pushedRetryAt time.Time
	pushedPause   *backoff.Backoff
	dropped       int
}

// takenSlot is a slot whose PDU the Receiver has. It is forgotten once a
// listing shows that the PDU is gone.
type takenSlot struct {
	digest   [sha256.Size]byte
	deleted  bool // the modem said so
	stuck    bool // a deletion was refused, or did nothing
	deleteAt time.Time
	pause    *backoff.Backoff
}

func newInbox(r *selfCheck, h *health) *inbox {
	return &inbox{
		receiver:    r,
		health:      h,
		taken:       map[atcmd.Slot]*takenSlot{},
		missed:      map[atcmd.Slot]int{},
		retryPause:  backoff.New(time.Second, 30*time.Second),
		searchRate:  rate.NewLimiter(rate.Every(5*searchPause), 3),
		pushedPause: backoff.New(time.Second, 30*time.Second),
	}
}

func (b *inbox) useSIM(sim string) {
	// A modem that outlived the last process pushes before its SIM is identified.
	for i := range b.pushed {
		if b.sim == "" && b.pushed[i].SIM == "" {
			b.pushed[i].SIM = sim
		}
	}
	if sim != b.sim {
		b.sim = sim
		clear(b.taken)
		b.warnOfStuck()
	}
}

// pushedAwaitSIM reports whether all that was pushed is reports without a SIM,
// which could be matched to no message as they are.
func (b *inbox) pushedAwaitSIM() bool {
	return !slices.ContainsFunc(b.pushed, func(in Incoming) bool {
		pdu, _ := sms.DecodePDU(in.PDU)
		_, report := pdu.TPDU.(*sms.StatusReport)
		return !report || in.SIM != ""
	})
}

func (b *inbox) hasWork() bool {
	return len(b.listed) > 0 || len(b.announced) > 0 || b.listingWaits()
}

func (b *inbox) listingWaits() bool { return len(b.unswept) > 0 || b.sweepWanted || due(b.retryAt) }

func (b *inbox) announce(slot atcmd.Slot) {
	switch {
	case !slot.Valid() || len(b.announced) >= maxAnnounced || b.missed[slot] >= maxMisses:
		b.search()
	case !slices.Contains(b.announced, slot):
		b.announced = append(b.announced, slot)
	}
}

// search arranges a sweep for a message that is not where it was said to be.
// Sweeps can provoke such indications, so only the first few follow at once.
func (b *inbox) search() {
	b.searching = true
	if b.sweepWanted || b.searchRate.Allow() {
		b.sweepWanted = true
		return
	}
	b.retryAt = earliest(b.retryAt, time.Now().Add(searchPause))
}

// forgetListing keeps the slots' numbers, so that a store too slow to be listed
// to its end is still emptied.
func (b *inbox) forgetListing() {
	for _, entry := range b.listed {
		b.announce(entry.slot)
	}
	b.listed, b.freedInARow = nil, 0
}

// retryLater arranges a sweep for what had to be left in the modem.
func (b *inbox) retryLater() {
	b.troubled = true
	if b.retryAt.IsZero() {
		b.retryAt = time.Now().Add(b.retryPause.Next())
	}
}

func (b *inbox) beginSweep(stores []atcmd.Store) {
	b.unswept = slices.Clone(stores)
	b.sweepWanted, b.troubled, b.retryAt = false, false, time.Time{}
	clear(b.missed)
	// No listing would ever clear these.
	maps.DeleteFunc(b.taken, func(slot atcmd.Slot, _ *takenSlot) bool { return !slices.Contains(stores, slot.Store) })
}

// endSweep withdraws the warnings if a sweep has just ended with nothing left over.
func (b *inbox) endSweep() {
	if len(b.unswept) > 0 || len(b.listed) > 0 || b.troubled {
		return
	}
	b.retryPause.Reset()
	b.health.warn(concernStore, "")
	if len(b.pushed) == 0 {
		b.health.warn(concernReceiver, "")
	}
}

// acceptListing queues a store's content, and checks earlier deletions against it.
func (b *inbox) acceptListing(store atcmd.Store, entries []stored, complete bool) {
	b.listed = entries
	present := make(map[atcmd.Slot][sha256.Size]byte, len(entries))
	for _, entry := range entries {
		present[entry.slot] = sha256.Sum256(entry.pdu)
	}
	b.announced = slices.DeleteFunc(b.announced, func(slot atcmd.Slot) bool {
		_, ok := present[slot]
		if ok {
			b.refilled(slot)
		}
		return ok
	})
	for slot, t := range b.taken {
		switch {
		case slot.Store != store:
		case present[slot] == t.digest:
			t.stuck = t.stuck || t.deleted
		case complete:
			delete(b.taken, slot)
		}
	}
	b.warnOfStuck()
}

// refilled notes that a slot was announced after its deletion, and so holds a
// new message, however alike the two are.
func (b *inbox) refilled(slot atcmd.Slot) {
	if t := b.taken[slot]; t != nil && t.deleted && !t.stuck {
		delete(b.taken, slot)
	}
}

func (b *inbox) warnOfStuck() {
	var slots []string
	for slot, t := range b.taken {
		if t.stuck {
			slots = append(slots, fmt.Sprintf("%s %d", slot.Store, slot.Index))
		}
	}
	warning := ""
	if len(slots) > 0 {
		warning = fmt.Sprintf("the modem does not delete %d received message(s), such as slot %s; a full store receives nothing, "+
			"so configure another storage or replace the SIM", len(slots), slices.Min(slots))
	}
	b.health.warn(concernStuck, warning)
}

// offer reports whether the Receiver has the PDU on disk.
func (b *inbox) offer(ctx context.Context, in Incoming) bool {
	err := b.receiver.Receive(ctx, in)
	if err != nil {
		b.health.warn(concernReceiver, "received messages are waiting, because they cannot be saved: "+err.Error())
	}
	return err == nil
}

// push keeps a PDU that came in an indication until the Receiver takes it.
func (b *inbox) push(in Incoming) {
	if len(b.pushed) < maxPushed {
		b.pushed = append(b.pushed, in)
		return
	}
	if b.dropped++; b.dropped == 1 {
		b.health.warn(concernDropped, fmt.Sprintf("delivery reports or messages were lost: over %d came while none could be saved", maxPushed))
	}
}

func (b *inbox) offerPushed(ctx context.Context) {
	if len(b.pushed) == 0 || time.Now().Before(b.pushedRetryAt) {
		return
	}
	retrying := !b.pushedRetryAt.IsZero()
	for len(b.pushed) > 0 {
		if !b.offer(ctx, b.pushed[0]) {
			// To the back, so that one which is always refused blocks no other.
			b.pushed = append(b.pushed[1:], b.pushed[0])
			b.pushedRetryAt = time.Now().Add(b.pushedPause.Next())
			return
		}
		b.pushed = b.pushed[1:]
	}
	b.pushed, b.pushedRetryAt = nil, time.Time{}
	b.pushedPause.Reset()
	if retrying && !b.troubled {
		b.health.warn(concernReceiver, "")
	}
	if b.dropped > 0 {
		b.health.log.Error("delivery reports were lost while none could be saved", "count", b.dropped)
		b.dropped = 0
	}
}

// close makes a last offer of what is held only in memory.
func (b *inbox) close(ctx context.Context) {
	b.pushed = slices.DeleteFunc(b.pushed, func(in Incoming) bool { return b.offer(ctx, in) })
	if lost := len(b.pushed) + b.dropped; lost > 0 {
		b.health.log.Error("stopping with delivery reports that could not be saved", "count", lost)
	}
}
