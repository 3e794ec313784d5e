package route

import (
	"context"
	"errors"
	"time"

	"github.com/cellpost/cellpost/internal/backoff"
	"github.com/cellpost/cellpost/internal/link"
	"github.com/cellpost/cellpost/storage"
)

const (
	// longestGather bounds how long a result waits for others to share its commit.
	longestGather = 10 * time.Millisecond
	// smallestSplit is the least window whose halves are each worth a sync.
	smallestSplit = 16
	// quickCommit tells an SSD or eMMC from an SD card.
	quickCommit = 5 * time.Millisecond
)

// attempt is one try at one part.
type attempt struct {
	message int64
	part    link.Part
	began   storage.Age

	receipt link.Receipt
	err     error
	// stuck says that the link has failed on this same message several times running.
	stuck bool
}

// drain is the state of one call of Drain, and belongs to its goroutine.
type drain struct {
	port     *Port
	sender   link.Sender
	window   int
	inFlight int
	results  chan attempt
	rationed bool      // the rate or the batch, and not the window, bounded the last claim
	finished []attempt // not yet on disk
	turnTook time.Duration
	stopBy   time.Time // once ctx has ended, no part begins after this

	pause        <-chan time.Time // not nil while the link or the spool is failing
	capped       <-chan time.Time // not nil while a cap holds the first message back
	pauses       *backoff.Backoff
	spoolFailed  bool // at the last turn
	lastUnsent   int64
	unsentInARow int
}

// Drain sends the link's parts through sender, up to window of them at once,
// until ctx ends. A link calls it for as long as it is up: while nobody does,
// the next link in a message's via takes over.
//
// A part that is cut off would be in doubt, so Drain waits for those in hand,
// and their context does not end with ctx. The sender bounds that wait.
func (p *Port) Drain(ctx context.Context, sender link.Sender, window int) {
	select {
	case <-p.r.recovered:
	case <-ctx.Done():
		return
	}
	sending := context.WithoutCancel(ctx)
	d := &drain{
		port: p, sender: sender, window: window,
		results: make(chan attempt, window), pauses: backoff.New(time.Second, time.Minute),
	}
	p.setCapped("")
	p.setTaking(true)
	for ctx.Err() == nil {
		work, changed := p.r.work.wait(), p.r.changed.wait()
		d.turn(sending, d.fillWindow)
		if d.capped == nil || d.pause != nil {
			changed = nil // it matters only if what does not fit may leave, and let a shorter one go
		}
		var paced <-chan time.Time
		if _, wait := p.pace(); wait > 0 {
			paced = time.After(wait)
		}
		invited := p.invited
		if d.pause != nil || d.inFlight == window || paced != nil {
			work, invited = nil, nil
		} else if d.rationed && len(d.results) == 0 {
			continue // there is room for more already
		}
		select {
		case a := <-d.results:
			d.collect(a)
		case <-work:
		case <-invited:
		case <-changed:
		case <-paced:
		case <-d.capped:
			d.uncap()
		case <-d.pause:
			d.pause = nil
			p.setTaking(d.capped == nil)
		case <-ctx.Done():
		}
	}
	p.setTaking(false)
	d.stopBy = time.Now().Add(link.Grace / 2)
	for d.turn(sending, d.carryOn); d.inFlight > 0; d.turn(sending, d.carryOn) {
		d.collect(<-d.results)
	}
	if len(d.finished) > 0 {
		p.r.adopt(p, d.finished)
	}
}

// inviteIdleLinks lets the links that wait for work claim it in the commit that
// makes it ready, which spares a lone message a sync.
func (c *change) inviteIdleLinks() {
	for _, p := range c.r.ports {
		select {
		case p.invited <- struct{}{}:
			c.ExpectUpdate()
		default:
		}
	}
}

func (d *drain) room() int {
	if d.pause != nil {
		return 0
	}
	allowed, _ := d.port.pace()
	return min(allowed, d.window-d.inFlight)
}

// batch is the most parts to claim in one commit. Where commits are quick, half
// the window is on the wire while the other half is synced. On a slow card that
// would only double the syncs.
func (d *drain) batch() int {
	if d.window >= smallestSplit && d.turnTook < quickCommit {
		return (d.window + 1) / 2
	}
	return d.window
}

func (d *drain) fillWindow(c *change) (claim, error) {
	room := min(d.room(), d.batch())
	if d.rationed = room < d.window-d.inFlight; room == 0 {
		return claim{}, nil
	}
	head, err := c.head(d.port, room+1)
	if d.rationed = d.rationed && len(head) > room; err != nil {
		return claim{}, err
	}
	return c.claim(d.port, head, room)
}

// carryOn claims only the next parts of the messages in hand, while there is time.
func (d *drain) carryOn(c *change) (claim, error) {
	var begun []storage.Message
	for _, a := range d.finished {
		if a.err != nil || time.Now().After(d.stopBy) {
			continue
		}
		m, err := c.Message(a.message)
		if err != nil {
			return claim{}, err
		}
		if m != nil && m.Phase == storage.PhaseReady {
			begun = append(begun, *m)
		}
	}
	return c.claim(d.port, begun, d.room())
}

// turn records what has finished and claims what goes next, in one commit.
func (d *drain) turn(ctx context.Context, next func(*change) (claim, error)) {
	var claimed claim
	var early *headStart
	runs, began := 0, time.Now()
	err := d.port.r.update(ctx, func(c *change) (err error) {
		runs++
		if err := c.record(d.port, d.finished); err != nil {
			return err
		}
		if claimed, err = next(c); err == nil && runs == 1 {
			early = d.giveHeadStart(ctx, claimed.attempts)
		}
		return err
	})
	// A second run may have claimed another part.
	started := early.settle(d.results, err == nil && runs == 1)
	if d.spoolFailed = err != nil; d.spoolFailed {
		// Nothing more goes out until what went can be written down.
		d.backOff()
		return
	}
	d.finished, d.turnTook = d.finished[:0], time.Since(began)
	if half := d.batch(); half < d.window && len(claimed.attempts) == half && len(d.results) >= d.window-half {
		d.port.r.rush() // the other half was answered during the commit
	}
	if d.port.limiter != nil {
		d.port.limiter.ReserveN(time.Now(), len(claimed.attempts))
	}
	if d.inFlight += len(claimed.attempts); len(claimed.attempts) > 0 {
		d.port.setBusy(true)
	}
	for _, a := range claimed.attempts[started:] {
		d.start(ctx, a)
	}
	// What is in flight may yet be refused, or need the room for its next part.
	if claimed.capped.why != "" && d.inFlight == 0 {
		d.holdUp(claimed.capped)
	} else if d.capped != nil && len(claimed.attempts) > 0 {
		d.uncap()
	}
	d.rationed = d.rationed && claimed.capped.why == ""
}

func (d *drain) start(ctx context.Context, a attempt) {
	result := func() (link.Receipt, error) { return d.sender.Send(ctx, a.part) }
	if starter, ok := d.sender.(link.Starter); ok {
		result = starter.Start(ctx, a.part)
	}
	go func() { // Drain waits for its result
		a.receipt, a.err = result()
		d.results <- a
	}()
}

// collect takes a result, and the others that come within the time of a commit.
// Committing the first alone would keep them waiting for as long, and would
// split the window into ever smaller batches with a sync for each.
func (d *drain) collect(a attempt) {
	if d.take(a); d.inFlight == 0 {
		return
	}
	enough := time.NewTimer(min(d.turnTook, longestGather))
	defer enough.Stop()
	for d.inFlight > 0 && len(d.finished) < d.batch() {
		select {
		case a := <-d.results:
			d.take(a)
		case <-enough.C:
			for len(d.results) > 0 {
				d.take(<-d.results)
			}
			return
		}
	}
}

func (d *drain) take(a attempt) {
	d.inFlight--
	d.port.setBusy(d.inFlight > 0)
	if errors.Is(a.err, link.ErrNotSent) {
		if a.message != d.lastUnsent {
			d.lastUnsent, d.unsentInARow = a.message, 0
		}
		d.unsentInARow++
		a.stuck = d.unsentInARow >= 3
		d.backOff()
	} else {
		d.lastUnsent = 0
		d.pauses.Reset()
	}
	d.finished = append(d.finished, a)
}

func (d *drain) backOff() {
	if d.pause == nil {
		d.pause = time.After(d.pauses.Next())
		d.port.setTaking(false)
	}
}

// holdUp leaves the lanes to the next link while a cap is reached.
func (d *drain) holdUp(h holdUp) {
	if d.capped == nil { // setTaking wakes this link too
		d.port.setTaking(false)
	}
	d.capped = time.After(h.lasting)
	d.port.setCapped(h.why)
}

func (d *drain) uncap() {
	d.capped = nil
	d.port.setCapped("")
	d.port.setTaking(d.pause == nil && d.stopBy.IsZero())
}
