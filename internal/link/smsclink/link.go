// Package smsclink joins a carrier's SMSC to the spool. A delivery or a report
// is acknowledged only once the spool has it.
package smsclink

import (
	"context"
	"fmt"
	"log/slog"
	"net"
	"sync"
	"time"

	"github.com/cellpost/cellpost/internal/config"
	"github.com/cellpost/cellpost/internal/link"
	"github.com/cellpost/cellpost/internal/message"
	"github.com/cellpost/cellpost/smsc"
)

// closeTime is the part of link.Grace that is kept for closing the connection.
const closeTime = 5 * time.Second

// Port is the link's side of the spool.
type Port interface {
	Receive(ctx context.Context, in link.Incoming) error
	Report(ctx context.Context, r link.Report) error
	Drain(ctx context.Context, sender link.Sender, window int)
	SetHealth(message.LinkHealth)
}

// Options are a link's settings.
type Options struct {
	Config config.SMSC
	Log    config.Log
	Logger *slog.Logger
	// Trace, if set, sees the dialogue.
	Trace func(sent bool, line string)
	// Dial, if set, stands in for a TCP connection to the configured address.
	Dial func(context.Context) (net.Conn, error)
	// Protocol, if set, stands in for the configured protocol's client.
	Protocol smsc.Protocol
}

// Link is one SMSC account's end of the gateway. Run it once.
type Link struct {
	config config.SMSC
	port   Port
	client *smsc.Client
}

var _ interface {
	link.Link
	link.Tracker
} = (*Link)(nil)

// New returns a link that does nothing until Run.
func New(o Options, p Port) *Link {
	l := &Link{config: o.Config, port: p}
	c := smsc.Config{
		Address: o.Config.Address, Protocol: o.protocol(), Settings: o.settings(), Dial: o.Dial, OnStatus: l.setHealth,
	}
	if o.Config.UseTLS {
		c.TLS = o.Config.TLS.Client
	}
	l.client = smsc.NewClient(c, receiver{l})
	return l
}

func (o Options) protocol() smsc.Protocol {
	switch c := o.Config; {
	case o.Protocol != nil:
		return o.Protocol
	case c.Protocol == config.ProtocolCIMD2:
		return c.CIMD2
	case c.Protocol == config.ProtocolSMPP:
		return c.SMPP
	default:
		// The client tries the new password first, so a change needs no record.
		c.UCP.NewPassword = c.NewPassword.Reveal()
		return c.UCP
	}
}

func (o Options) settings() smsc.Settings {
	c := o.Config
	s := smsc.Settings{
		Username: c.Username, Password: c.Password.Reveal(), Sender: c.Sender, Window: c.Window, Timeout: c.Timeout,
		KeepAlive: c.KeepAlive, Zone: c.Zone, Access: c.Access, Logger: o.Logger, TraceText: o.Log.Text,
	}.WithDefaults()
	s.Trace = o.Trace
	return s
}

func (l *Link) setHealth(s smsc.Status) {
	l.port.SetHealth(message.LinkHealth{Kind: "smsc", Up: s.Up, Error: s.Cause})
}

// Run stays logged in until ctx ends, and sends whenever it can.
func (l *Link) Run(ctx context.Context) {
	l.setHealth(l.client.Status())
	// The connection outlives ctx by the parts in hand.
	clientCtx, stopClient := context.WithCancel(context.WithoutCancel(ctx))
	var running, draining sync.WaitGroup
	running.Go(func() { l.client.Run(clientCtx) })
	if l.config.Access != smsc.ReceiveOnly {
		draining.Go(func() { l.drain(ctx) })
	}
	<-ctx.Done()
	defer time.AfterFunc(link.Grace-closeTime, stopClient).Stop()
	draining.Wait()
	stopClient()
	running.Wait()
}

// drain takes work only while logged in, so that other links get it meanwhile.
func (l *Link) drain(ctx context.Context) {
	for l.client.Await(ctx, true) == nil {
		up, down := context.WithCancel(ctx)
		var watching sync.WaitGroup
		watching.Go(func() {
			_ = l.client.Await(up, false) // either way, draining is over
			down()
		})
		l.port.Drain(up, sender{l}, max(l.config.Window, 1))
		down()
		watching.Wait()
	}
}

// Query asks the SMSC what has become of a part.
func (l *Link) Query(ctx context.Context, t link.Ticket) (message.PartState, error) {
	r, err := l.client.Query(ctx, smsc.Ticket(t))
	if err != nil {
		return message.PartState{}, fmt.Errorf("asking %s: %w", l.config.Name, err)
	}
	return message.PartState{State: stateOf(r.State), Reason: reasonOf(r), DoneAt: r.DoneAt}, nil
}

// Cancel tells the SMSC to drop a part.
func (l *Link) Cancel(ctx context.Context, t link.Ticket) error {
	if err := l.client.Cancel(ctx, smsc.Ticket(t)); err != nil {
		return fmt.Errorf("asking %s to cancel it: %w", l.config.Name, err)
	}
	return nil
}

// hasIDs reports whether the protocol has message ids, and not just stamps.
func (l *Link) hasIDs() bool { return l.config.Protocol == config.ProtocolSMPP }
