package cimd2

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/cellpost/cellpost/internal/wake"
	"github.com/cellpost/cellpost/smsc"
	"github.com/cellpost/cellpost/smsc/internal/session"
)

const (
	defaultPoll = 10 * time.Second
	// safeWindow is half of the cycle of numbers. In a larger window, a repeat
	// cannot be told from a number that has come round again.
	safeWindow = 64
)

// Conn is an application's logged-in connection, and an [smsc.Conn].
type Conn struct {
	options  Options
	settings smsc.Settings
	handler  smsc.Handler
	session  *session.Session[packet]

	expected uint8 // the number of the SMSC's next request; the reader owns it

	poller       sync.WaitGroup
	inHand       atomic.Int32  // deliveries that the handler has
	acknowledged chan struct{} // wakes the poller
}

// Login implements [smsc.Protocol]. What it returns is a [*Conn]. It asks for a
// window of 64 at most, so that no repeated delivery is taken for a new one.
func (o Options) Login(ctx context.Context, dial func(context.Context) (net.Conn, error), s smsc.Settings, h smsc.Handler) (smsc.Conn, error) {
	s = s.WithDefaults()
	s.Window = min(s.Window, safeWindow)
	login := packet{op: opLogin, fields: []field{{pUser, s.Username}, {pPassword, s.Password}}}
	login.addIf(o.Subaddress != 0, integer(pSubaddress, o.Subaddress))
	// Any window size, even 1, needs an account that has windowing (6.2).
	login.addIf(s.Window > 1, integer(pWindow, s.Window))
	login.addIf(o.IPAddress.IsValid(), field{pIPAddress, o.IPAddress.String()})
	if err := check(login); err != nil {
		return nil, fmt.Errorf("%w: %w", smsc.ErrLogin, err)
	}
	conn, err := dial(ctx)
	if err != nil {
		return nil, err
	}

	c := &Conn{options: o, settings: s, handler: h, acknowledged: make(chan struct{}, 1)}
	config := sessionConfig(1, o.Checksum, s.Trace, s.TraceText)
	config.Read, config.Classify, config.Handle = c.read, c.classify, c.handle
	config.Window, config.Timeout, config.KeepAlive = s.Window, s.Timeout, s.KeepAlive
	// The number alone would not do: a new message that is taken for a repeat is lost.
	config.Repeats = func(earlier, p packet) bool {
		return earlier.op == p.op && slices.Equal(earlier.fields, p.fields)
	}
	c.session = session.New(conn, config)
	c.session.Open()

	// Not every SMSC greets, so the login does not wait for a greeting.
	if _, err := exchange(ctx, c.session, login); err != nil {
		c.session.Abort(err)
		<-c.session.Done()
		return nil, fmt.Errorf("logging in: %w", err)
	}
	if s.Access == smsc.Querying || o.Poll > 0 && s.Access != smsc.SendOnly {
		c.poller.Go(c.poll)
	}
	return c, nil
}

// Done is closed when the connection has ended.
func (c *Conn) Done() <-chan struct{} { return c.session.Done() }

// Err says why the connection has ended.
func (c *Conn) Err() error { return c.session.Err() }

// Close answers the deliveries in hand, logs out and hangs up.
func (c *Conn) Close() error {
	defer c.poller.Wait()
	return c.session.Close(packet{op: opLogout})
}

// read takes the SMSC's numbers as they come, odd ones too (10.2.3): it never
// changes one for a NACK (4.4.3), so to insist would only lose the message.
func (c *Conn) read(r *bufio.Reader) (packet, error) {
	frame, err := readFrame(r)
	if err != nil {
		return packet{}, err
	}
	p, err := decode(frame)
	switch {
	case err != nil && p.isResponse():
		return p, err // nothing asks for a response again
	case err != nil:
		p.fault, p.rejected, p.number = err, true, c.expected
	case !p.isResponse() && p.number-c.expected < 128: // and not an old one again
		c.expected = p.number + 2
	}
	return p, nil
}

func (c *Conn) classify(p packet) (session.Kind, uint32) {
	kind := session.Urgent
	switch {
	case p.rejected:
	case p.op == opNack && p.number%2 == 0 && c.settings.Window > 1:
		// It names none of our requests, and in a window a needless repeat brings
		// a NACK of its own (6.1.1), which would have a message sent twice.
		kind = session.Ignore
	case p.op == opNack:
		kind = session.Again
	case p.isResponse():
		kind = session.Response
	case p.op == opDeliver, p.op == opReport:
		kind = session.Request
	}
	return kind, uint32(p.number)
}

func (c *Conn) handle(ctx context.Context, p packet) reply {
	switch {
	case p.rejected:
		return nack(p.number)
	case p.op == opAlive: // from SMSCs of earlier releases
		return session.Answer(p.reply())
	case p.op != opDeliver && p.op != opReport:
		return generalError(p, codeUnexpected)
	case c.handler == nil:
		return reply{Failed: true}
	case p.op == opReport:
		return c.acknowledge(p, c.handler.Report(ctx, reportOf(p, c.settings.Zone)))
	}
	c.inHand.Add(1)
	r := c.acknowledge(p, c.handler.Deliver(ctx, deliveryOf(p, c.settings.Zone)))
	stored := !r.Failed
	r.Then = func() {
		if c.inHand.Add(-1) == 0 && stored {
			wake.Nudge(c.acknowledged)
		}
	}
	return r
}

// acknowledge says nothing after an error. Operation 73 has no negative form,
// and 70's counts only where the account's profile enables it (5.8).
func (c *Conn) acknowledge(p packet, err error) reply {
	if err != nil {
		c.settings.Logger.Warn("left unanswered, so that the SMSC sends it again", "operation", p.op.String(), "error", err)
		return reply{Failed: true}
	}
	return session.Answer(p.reply())
}

// poll asks for one message at a time, and not while one is unanswered, which
// could bring it twice (6.2).
func (c *Conn) poll() {
	complained := false
	for {
		if c.inHand.Load() == 0 {
			err := c.Fetch(context.Background())
			_, refused := errors.AsType[*smsc.RefusedError](err)
			refused = refused && !errors.Is(err, smsc.ErrNotFound)
			if refused && !complained {
				c.settings.Logger.Warn("the SMSC refuses to be polled; check the kind of account", "error", err)
			}
			complained = refused
		}
		select {
		case <-c.acknowledged:
		case <-time.After(cmp.Or(max(c.options.Poll, 0), defaultPoll)):
		case <-c.session.Done():
			return
		}
	}
}
