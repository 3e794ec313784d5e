package carrier

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/cellpost/cellpost/internal/sim/network"
	"github.com/cellpost/cellpost/internal/wake"
	"github.com/cellpost/cellpost/sms"
	"github.com/cellpost/cellpost/smsc"
)

// retryPause follows an offer that a client refused.
const retryPause = 250 * time.Millisecond

// account holds what waits for a customer, and what the customer has sent.
type account struct {
	carrier *Carrier
	name    string
	number  sms.Address

	// Guarded by Carrier.mu.
	password string
	waiting  []offer
	offered  sync.Cond            // waiting has grown, or a session has ended
	records  map[string][]*record // by id, which a stamp may share
	finished []*record            // oldest first
}

// offer hands a client one delivery or report, and returns nil if it was acknowledged.
type offer func(context.Context, smsc.Peer) error

// Deliver takes what phones send to the account's number.
func (a *account) Deliver(_ context.Context, d network.Delivery) error {
	tpdu, err := sms.Decode(d.TPDU, sms.ToMobile)
	if err != nil {
		return err
	}
	m, ok := tpdu.(*sms.Deliver)
	if !ok {
		return nil // a report on what the number's phone sent is not the customer's
	}
	delivery := smsc.Delivery{
		Message: smsc.Message{From: m.From, To: a.number, UserData: m.UserData, PID: m.PID},
		SentAt:  m.SentAt.In(a.carrier.opts.Zone),
	}
	a.carrier.mu.Lock()
	defer a.carrier.mu.Unlock()
	a.push(func(ctx context.Context, p smsc.Peer) error { return p.Deliver(ctx, delivery) })
	return nil
}

// push is called with Carrier.mu held.
func (a *account) push(o offer) {
	a.waiting = append(a.waiting, o)
	a.carrier.held++
	a.offered.Signal()
}

// serve offers what waits to one client, a window at a time, until ctx ends.
func (a *account) serve(ctx context.Context, peer smsc.Peer) {
	var window sync.WaitGroup
	for range a.carrier.opts.Window {
		window.Go(func() {
			for o := a.next(ctx); o != nil; o = a.next(ctx) {
				err := o(ctx, peer)
				if a.settle(o, err); err != nil {
					_ = wake.After(ctx, retryPause) // the loop ends with ctx
				}
			}
		})
	}
	<-ctx.Done()
	a.carrier.mu.Lock()
	a.offered.Broadcast()
	a.carrier.mu.Unlock()
	window.Wait()
}

// next waits for something to offer, and returns nil once ctx has ended.
func (a *account) next(ctx context.Context) offer {
	a.carrier.mu.Lock()
	defer a.carrier.mu.Unlock()
	for len(a.waiting) == 0 && ctx.Err() == nil {
		a.offered.Wait()
	}
	if ctx.Err() != nil {
		return nil
	}
	o := a.waiting[0]
	a.waiting[0], a.waiting = nil, a.waiting[1:]
	return o
}

func (a *account) settle(o offer, err error) {
	c := a.carrier
	c.mu.Lock()
	defer c.mu.Unlock()
	if err != nil {
		a.waiting = slices.Insert(a.waiting, 0, o)
		a.offered.Signal()
	} else if c.held--; c.held == 0 {
		c.notify()
	}
}
