// Package modemlink joins a modem to the spool.
package modemlink

import (
	"context"
	"fmt"
	"io"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/cellpost/cellpost/internal/config"
	"github.com/cellpost/cellpost/internal/link"
	"github.com/cellpost/cellpost/internal/message"
	"github.com/cellpost/cellpost/internal/wake"
	"github.com/cellpost/cellpost/modem"
)

// Port is the link's side of the spool.
type Port interface {
	modem.Memory
	ReceiveAll(ctx context.Context, parts []link.Incoming, reports []link.Report) error
	Broadcast(ctx context.Context, page []byte) error
	Call(ctx context.Context, from string) error
	Checkpoints(ctx context.Context) ([]string, error)
	Drain(ctx context.Context, sender link.Sender, window int)
	SetHealth(message.LinkHealth)
}

// Options are a link's settings.
type Options struct {
	Config config.Modem
	Log    config.Log
	Logger *slog.Logger
	// Trace, if set, sees the dialogue.
	Trace func(sent bool, line string)
	// OnSignal, if set, sees the signal in dBm, or 0 for none.
	OnSignal func(dBm int)
	// Open, if set, stands in for the configured port.
	Open func(context.Context) (io.ReadWriteCloser, error)
}

// Link is one modem's end of the gateway. Run it once.
type Link struct {
	name    string
	stored  bool // it sends from a slot
	port    Port
	logger  *slog.Logger
	modem   *modem.Modem
	changed chan struct{} // holds a token while the modem's status is unread

	started        time.Time
	lastLine       atomic.Int64 // the time from started to the latest line of the dialogue
	longestSilence time.Duration
}

// New returns a link that does nothing until Run.
func New(o Options, p Port) *Link {
	l := &Link{name: o.Config.Name, stored: o.Config.SendsStored(), port: p, logger: o.Logger, changed: make(chan struct{}, 1)}
	c := o.modemConfig()
	c.Memory = p
	l.started, l.longestSilence = time.Now(), o.Config.Poll+o.Config.SendTimeout+10*time.Minute
	c.Trace = func(line modem.TraceLine) {
		l.lastLine.Store(int64(time.Since(l.started)))
		if o.Trace != nil {
			o.Trace(line.Sent, line.Text)
		}
	}
	c.OnStatus = func(s modem.Status) {
		p.SetHealth(healthOf(s))
		if o.OnSignal != nil {
			o.OnSignal(s.SignalDBm)
		}
		wake.Nudge(l.changed)
	}
	l.modem = modem.New(c, receiver{l})
	return l
}

func (o Options) modemConfig() modem.Config {
	m := o.Config
	c := modem.Config{
		Open: o.Open, Port: m.Port, Baud: m.Baud, PIN: string(m.PIN), SMSC: m.SMSC, Poll: m.Poll, SendTimeout: m.SendTimeout,
		CNMI: m.CNMI, Storage: m.Storage, Logger: o.Logger, TraceText: o.Log.Text,
		Name: m.Name, Mode: m.Mode, ReceiveDirect: m.Receive == "direct", SendStored: m.SendsStored(), Channels: m.Channels,
		Profile: m.Profile, Init: m.Init, SelfCheck: m.SelfCheck, Number: m.Number,
		FlowControl: m.FlowControl, Pins: m.Pins, Unwired: m.Unwired, Power: m.Power, HAT: m.HAT,
	}
	if o.Trace != nil {
		c.Trace = func(line modem.TraceLine) { o.Trace(line.Sent, line.Text) }
	}
	return c
}

// Run keeps the modem going until ctx ends, and sends whenever it can.
func (l *Link) Run(ctx context.Context) {
	// The modem outlives ctx by the message in hand.
	modemCtx, stopModem := context.WithCancel(context.WithoutCancel(ctx))
	var running, draining sync.WaitGroup
	running.Go(func() {
		if err := l.modem.Run(modemCtx); err != nil && modemCtx.Err() == nil {
			l.port.SetHealth(message.LinkHealth{Error: err.Error()})
			l.logger.Error("the modem has stopped", "cause", err)
		}
	})
	draining.Go(func() {
		for l.await(ctx, true) {
			up, down := context.WithCancel(ctx)
			var drain sync.WaitGroup
			drain.Go(func() { l.port.Drain(up, sender{l}, 1) })
			l.await(ctx, false)
			down()
			drain.Wait()
		}
	})
	<-ctx.Done()
	defer time.AfterFunc(link.Grace, stopModem).Stop()
	draining.Wait()
	stopModem()
	running.Wait()
}

// Progress fails if the modem counts as up, yet has long not even been polled.
func (l *Link) Progress(context.Context) error {
	if silence := time.Since(l.started) - time.Duration(l.lastLine.Load()); silence > l.longestSilence && l.modem.Status().Up {
		return fmt.Errorf("the dialogue with %s is stuck", l.name)
	}
	return nil
}

// await waits until the modem can, or can't, send. It is false if ctx ended.
func (l *Link) await(ctx context.Context, canSend bool) bool {
	for ctx.Err() == nil && l.modem.Status().CanSend != canSend {
		select {
		case <-l.changed:
		case <-ctx.Done():
		}
	}
	return ctx.Err() == nil
}

func healthOf(s modem.Status) message.LinkHealth {
	return message.LinkHealth{
		Up: s.Up, Error: s.Error, Warnings: s.Warnings, SignalDBm: s.SignalDBm, Operator: s.Operator,
		Registration: s.Registration, Technology: s.Technology, SIM: s.SIMState,
		Model: s.Model, Firmware: s.Firmware, IMEI: s.IMEI, SMSC: s.SMSC,
		Mode: string(s.Mode), Port: s.Port, Baud: s.Baud, Profile: s.Profile, Healing: s.Healing,
	}
}
