package network

import (
	"container/list"
	"context"
	"time"

	"github.com/cellpost/cellpost/internal/wake"
	"github.com/cellpost/cellpost/sms"
)

// item is a TPDU that the service centre holds.
type item struct {
	delivery  Delivery
	notBefore time.Time
	origin    *origin // nil for reports and raw TPDUs

	queue   *queue
	place   *list.Element // nil once it has left the queue
	expiry  *time.Timer
	offered bool // the handset has it and has not answered yet
	yields  bool // the next message may pass it
	expired bool // no attempt may follow the one in hand
}

// queue delivers to one subscriber in order. It has a goroutine only while it
// holds something. Network.mu guards it.
type queue struct {
	to      *Subscriber
	items   list.List
	running bool
	alert   chan struct{}
}

func (q *queue) wake() {
	wake.Nudge(q.alert)
}

func (q *queue) push(it *item, validity time.Duration) {
	n := q.to.net
	if n.ctx.Err() != nil {
		return
	}
	it.queue, it.place = q, q.items.PushBack(it)
	n.waiting++
	it.expiry = time.AfterFunc(validity, func() {
		n.mu.Lock()
		defer n.mu.Unlock()
		if it.expired = true; !it.offered {
			q.finish(it, statusExpired)
		}
	})
	if !q.running {
		q.running = true
		n.wg.Go(func() { q.run(n.ctx) })
	}
}

// finish takes an item out of the queue and reports its fate.
func (q *queue) finish(it *item, status sms.Status) {
	if it.place == nil {
		return
	}
	if it.place == q.items.Front() {
		q.wake()
	}
	n := q.to.net
	q.items.Remove(it.place)
	it.place = nil
	it.expiry.Stop()
	if o := it.origin; o != nil {
		if n.held[o.submission] == it {
			delete(n.held, o.submission)
		}
		n.reportIfWanted(o, status)
	}
	if n.waiting--; n.waiting == 0 {
		n.idle.notify()
	}
}

func (q *queue) run(ctx context.Context) {
	n := q.to.net
	n.mu.Lock()
	defer n.mu.Unlock()
	for q.items.Len() > 0 && ctx.Err() == nil {
		it := q.items.Front().Value.(*item)
		switch early := time.Until(it.notBefore); {
		case early > 0:
			q.pause(ctx, early)
		case it.origin != nil && it.origin.fault.Fail != 0:
			q.finish(it, it.origin.fault.Fail)
		case q.offer(ctx, it) == nil:
			q.finish(it, statusDelivered)
		case it.expired:
			q.finish(it, statusExpired)
		default:
			q.pause(ctx, n.opts.Retry)
		}
	}
	q.running = false
}

// offer makes one attempt, with the lock released.
func (q *queue) offer(ctx context.Context, it *item) error {
	// This attempt answers any earlier alert; one that comes during it is kept.
	select {
	case <-q.alert:
	default:
	}
	n, handset := q.to.net, q.to.handset
	it.offered, it.delivery.Ready = true, it.notBefore
	n.mu.Unlock()
	err := handset.Deliver(ctx, it.delivery)
	n.mu.Lock()
	it.offered = false
	return err
}

// pause waits for d or an alert, with the lock released.
func (q *queue) pause(ctx context.Context, d time.Duration) {
	q.to.net.mu.Unlock()
	defer q.to.net.mu.Lock()
	t := time.NewTimer(d)
	defer t.Stop()
	select {
	case <-t.C:
	case <-q.alert:
	case <-ctx.Done():
	}
}

func (q *queue) stopTimers() {
	for e := q.items.Front(); e != nil; e = e.Next() {
		e.Value.(*item).expiry.Stop()
	}
}
