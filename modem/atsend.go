package modem

import (
	"context"
	"fmt"
	"time"

	"github.com/cellpost/cellpost/atcmd"
	"github.com/cellpost/cellpost/sms"
)

func (p *atMode) send(ctx context.Context, smsc sms.Address, out Outgoing) (submitted, error) {
	return p.inBurst(ctx, out.More, func() (atcmd.Receipt, error) { return p.dialect.send(ctx, smsc, out) })
}

func (p *atMode) write(ctx context.Context, smsc sms.Address, submit *sms.Submit) (atcmd.Slot, error) {
	index, err := p.dialect.write(ctx, smsc, submit)
	return atcmd.Slot{Store: p.storage.writing, Index: index}, err
}

// sendSlot sends what write has stored (+CMSS), and fails as send does.
func (p *atMode) sendSlot(ctx context.Context, slot atcmd.Slot, more bool) (submitted, error) {
	return p.inBurst(ctx, more, func() (atcmd.Receipt, error) { return p.conn.SendStored(ctx, slot.Index, sms.Address{}) })
}

func (p *atMode) inBurst(ctx context.Context, more bool, send func() (atcmd.Receipt, error)) (submitted, error) {
	if more {
		if err := p.burst.begin(ctx, p.conn); err != nil {
			return submitted{}, fmt.Errorf("%w: %w", atcmd.ErrNotSent, err)
		}
	}
	if p.burst.active() {
		defer p.burst.extend()
	}
	receipt, err := send()
	return submitted{Receipt: receipt}, err
}

// burst keeps the radio link open between messages (+CMMS=1, 3.5.6).
type burst struct {
	until       time.Time
	unsupported bool
}

// burstGap is the shortest pause after which a modem may fall back to +CMMS=0.
const burstGap = time.Second

func (b *burst) active() bool { return time.Now().Before(b.until) }
func (b *burst) extend()      { b.until = time.Now().Add(burstGap) }

func (b *burst) begin(ctx context.Context, conn *atcmd.Conn) error {
	if b.unsupported || b.active() {
		return nil
	}
	switch err := conn.SetLinkMode(ctx, atcmd.KeepLinkOnce); {
	case err == nil:
		b.extend()
	case atcmd.IsRefusal(err):
		b.unsupported = true
	default:
		return err
	}
	return nil
}
