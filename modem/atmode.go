package modem

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/cellpost/cellpost/atcmd"
	"github.com/cellpost/cellpost/sms"
)

const concernDirect concern = "direct"

// dialect is what differs between PDU mode and text mode. It presents PDUs with
// an SMSC prefix, and fails as the [atcmd.Conn] calls of PDU mode do.
type dialect interface {
	name() Mode
	// start selects the format (+CMGF), and whatever else the dialect relies on.
	start(ctx context.Context) error
	// check wraps errSettingsLost if start is needed again.
	check(ctx context.Context) error
	// translate gives a Message, Report or Broadcast with its PDU for the
	// dialect's own form of one, and any other event as it is. It may be called
	// during a send, and does not use the dialogue.
	translate(event atcmd.Event) atcmd.Event

	// list and read work on the store that is selected for reading.
	list(ctx context.Context, each func(atcmd.Stored) error) error
	read(ctx context.Context, index int) (atcmd.Stored, error)

	send(ctx context.Context, smsc sms.Address, out Outgoing) (atcmd.Receipt, error)
	// write stores a message as unsent (+CMGW), and returns its index.
	write(ctx context.Context, smsc sms.Address, submit *sms.Submit) (int, error)
}

// atMode is what GSM 07.05's clauses 3 and 4 have in common.
type atMode struct {
	conn        *atcmd.Conn
	dialect     dialect
	modem       *Modem
	storage     storage
	indications indications
	burst       burst
	phase2Plus  bool // message service 1 is selected
	hidesSlots  bool // a message that was written could not be read back
}

func newATMode(s *session, d dialect) *atMode {
	return &atMode{
		conn:        s.conn,
		dialect:     d,
		modem:       s.Modem,
		storage:     storage{conn: s.conn, override: s.config.Storage},
		indications: indications{conn: s.conn, override: s.config.CNMI, health: s.health},
	}
}

func (p *atMode) name() Mode { return p.dialect.name() }

func (p *atMode) translate(event atcmd.Event) atcmd.Event { return p.dialect.translate(event) }

func (p *atMode) start(ctx context.Context) error {
	p.burst = burst{}
	if err := p.dialect.start(ctx); err != nil {
		return err
	}
	// Under service 0 the modem acknowledges by itself what it routes here (3.4.4).
	// Direct receiving never passes through it, in case a crash left +CMT on.
	if !p.modem.config.ReceiveDirect {
		if err := p.conn.SetService(ctx, atcmd.Phase2); !isAnswer(err) {
			return err
		}
	}
	if err := p.storage.negotiate(ctx); err != nil {
		return err
	}
	if err := p.indications.negotiate(ctx, p.modem.profile().cnmi, p.storage.keepsReports); err != nil {
		return err
	}
	if len(p.modem.config.Channels) > 0 {
		if err := p.indications.addBroadcasts(ctx); err != nil {
			return err
		}
		if p.indications.storing.BM == broadcastsStored {
			p.storage.swept = slices.Insert(p.storage.swept, 0, atcmd.StoreBroadcast)
		}
	}
	if p.modem.config.ReceiveDirect {
		return p.startDirect(ctx)
	}
	return nil
}

// startDirect routes messages here only if the modem will wait for our
// acknowledgement. Otherwise a crash would lose the one in hand.
func (p *atMode) startDirect(ctx context.Context) error {
	err := p.conn.SetService(ctx, atcmd.Phase2Plus)
	if err == nil {
		var now atcmd.ServiceInfo
		if now, err = p.conn.Service(ctx); err == nil && now.Service != atcmd.Phase2Plus {
			err = fmt.Errorf("%w: +CSMS reads back as %d", atcmd.ErrBadReply, now.Service)
		}
	}
	lacks := "has no +CSMS=1"
	if err == nil {
		p.phase2Plus, lacks = true, "takes no +CNMI setting for it"
		err = p.indications.routeHere(ctx)
	}
	switch {
	case err == nil:
		p.modem.health.warn(concernDirect, "")
		return nil
	case !isAnswer(err):
		return err
	}
	p.modem.health.warn(concernDirect, "messages are received through the modem's store, not directly, because the modem "+lacks+
		`; set receive = "stored"`)
	p.phase2Plus = false
	if err := p.conn.SetService(ctx, atcmd.Phase2); !isAnswer(err) {
		return err
	}
	return nil
}

// stopTime bounds the wait for a modem that may be the reason for stopping.
const stopTime = 2 * time.Second

// stop ignores failure: a modem that is left routing here gets no
// acknowledgement, and goes back to storing by itself (3.4.4).
func (p *atMode) stop(ctx context.Context) {
	if !p.phase2Plus {
		return
	}
	p.phase2Plus = false
	ctx, cancel := context.WithTimeout(ctx, stopTime)
	defer cancel()
	if p.indications.store(ctx) == nil {
		_ = p.conn.SetService(ctx, atcmd.Phase2)
	}
}

func (p *atMode) awaitsAck() bool { return p.phase2Plus }

func (p *atMode) prepareAck(ctx context.Context) { p.conn.PrepareAcknowledge(ctx) }

func (p *atMode) acknowledge(ctx context.Context) error { return p.conn.Acknowledge(ctx) }

// decline stores first, so that the network's next try finds room. Text mode
// has no RP-ERROR (3.4.4), and a modem that knows only the plain +CNMA might take
// ours for a yes: there the modem's time-out says it.
func (p *atMode) decline(ctx context.Context) error {
	if err := p.indications.store(ctx); !isAnswer(err) {
		return err
	}
	if p.name() != ModePDU || p.modem.profile().plainAck {
		return nil
	}
	if err := p.conn.Reject(ctx, nil); !isAnswer(err) {
		return err
	}
	return nil
}

func (p *atMode) check(ctx context.Context) error {
	if err := p.dialect.check(ctx); err != nil {
		return err
	}
	if err := p.indications.check(ctx); err != nil {
		return err
	}
	return p.storage.check(ctx)
}

func (p *atMode) resync(ctx context.Context) error { return p.conn.Resync(ctx) }

func (p *atMode) withAT(_ context.Context, f func(*atcmd.Conn) error) error { return f(p.conn) }

func (p *atMode) events() <-chan atcmd.Event { return p.conn.Events() }
