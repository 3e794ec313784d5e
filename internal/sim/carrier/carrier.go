// Package carrier is a carrier's message centre on the simulated network. It
// keeps each delivery and report until a client has acknowledged it, however
// often the connection breaks, and can be told to misbehave.
package carrier

import (
	"cmp"
	"context"
	"sync"
	"time"

	"github.com/cellpost/cellpost/internal/sim/network"
	"github.com/cellpost/cellpost/sms"
	"github.com/cellpost/cellpost/smsc"
)

// The account of a carrier that is given none.
const (
	ShortCode = "40547"
	Password  = "secret12"
)

// Account is one customer.
type Account struct {
	Username, Password string
	// Number is where phones write to, and the sender of a message that names none.
	Number string
}

// Options configure a Carrier. The zero value works.
type Options struct {
	// Protocol is what Listen speaks; default SMPP.
	Protocol Protocol
	// Accounts defaults to one whose username and number are ShortCode.
	Accounts []Account
	// Window is how many deliveries and reports a session is offered at once; default 1.
	Window int
	// Zone is that of the stamps; default local.
	Zone *time.Location
	// IDs is how SMPP's message ids are written; default Decimal.
	IDs IDStyle
	// OnSession sees each login, refused or not, and each session's end.
	OnSession func(username string, e SessionEvent)
}

// SessionEvent is something that a client did, in words.
type SessionEvent string

// What OnSession is told.
const (
	LoggedIn SessionEvent = "has logged in"
	Refused  SessionEvent = "was refused: wrong username or password"
	Left     SessionEvent = "has gone"
)

// Carrier is an [smsc.Centre]. It is safe for concurrent use, and works until
// its network is closed.
type Carrier struct {
	opts     Options
	net      *network.Network
	accounts map[string]*account

	// The network calls in with its lock held, so mu is never held over a call to it.
	mu      sync.Mutex
	changed chan struct{} // closed at the next change that await may be waiting for
	faults  Faults
	serial  uint64
	held    int // deliveries and reports not yet acknowledged
	lines   map[*line]struct{}
	fuse    *fuse
}

// New attaches the accounts' numbers to n. No client can connect before Listen.
func New(n *network.Network, o Options) *Carrier {
	o.Protocol = cmp.Or(o.Protocol, SMPP)
	o.Window = max(o.Window, 1)
	o.Zone = cmp.Or(o.Zone, time.Local)
	if len(o.Accounts) == 0 {
		o.Accounts = []Account{{Username: ShortCode, Password: Password, Number: ShortCode}}
	}
	c := &Carrier{opts: o, net: n, accounts: map[string]*account{}, lines: map[*line]struct{}{}}
	for _, given := range o.Accounts {
		a := &account{carrier: c, name: given.Username, password: given.Password, records: map[string][]*record{}}
		a.offered.L = &c.mu
		a.number, _ = sms.ParseSender(given.Number) // with none, a submit has to name its sender
		c.accounts[a.name] = a
		n.Attach(given.Number, a)
	}
	return c
}

// WaitIdle waits until the network holds nothing, and clients have acknowledged
// all that came of it.
func (c *Carrier) WaitIdle(ctx context.Context) error {
	if err := c.net.WaitIdle(ctx); err != nil {
		return err
	}
	return c.await(ctx, func() bool { return c.held == 0 })
}

// Login implements [smsc.Centre].
func (c *Carrier) Login(_ context.Context, given smsc.Account, peer smsc.Peer) (smsc.Session, error) {
	c.mu.Lock()
	a := c.accounts[given.Username]
	ok := a != nil && a.password == given.Password && !c.faults.WrongPassword
	if ok && given.NewPassword != "" {
		a.password = given.NewPassword
	}
	c.mu.Unlock()
	if !ok {
		c.tell(given.Username, Refused)
		return nil, smsc.ErrLogin
	}
	c.tell(a.name, LoggedIn)
	ctx, cancel := context.WithCancel(context.Background())
	if given.Access != smsc.SendOnly {
		c.net.Go(func(life context.Context) {
			defer context.AfterFunc(life, cancel)()
			a.serve(ctx, peer)
		})
	}
	return &session{account: a, end: cancel}, nil
}

func (c *Carrier) tell(username string, e SessionEvent) {
	if c.opts.OnSession != nil {
		c.opts.OnSession(username, e)
	}
}

func (c *Carrier) notify() {
	if c.changed != nil {
		close(c.changed)
		c.changed = nil
	}
}

// await returns once done holds, which it calls with mu held.
func (c *Carrier) await(ctx context.Context, done func() bool) error {
	for {
		c.mu.Lock()
		if done() {
			c.mu.Unlock()
			return nil
		}
		if c.changed == nil {
			c.changed = make(chan struct{})
		}
		changed := c.changed
		c.mu.Unlock()
		select {
		case <-changed:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}
