package modem

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/cellpost/cellpost/atcmd"
	"github.com/cellpost/cellpost/blockmode"
	"github.com/cellpost/cellpost/board"
)

const (
	// dtrPause is how long DTR stays off after block mode. It is raised again
	// because many modems sleep without it.
	dtrPause = 50 * time.Millisecond
	// leaveTime bounds the leaving of a modem that may be the reason for it.
	leaveTime = 4 * time.Second
)

// blockStay is one block mode session, with the goroutines that serve it.
type blockStay struct {
	*blockmode.Session
	cancel  context.CancelFunc
	workers sync.WaitGroup
}

func (b *blockMode) setStay(stay *blockStay) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.stay = stay
}

// enter begins a stay (2.1.1), or fails with the modem back in AT mode.
func (b *blockMode) enter(ctx context.Context) error {
	b.setDTR(true)
	stream, err := b.conn.EnterBlockMode(ctx)
	if err != nil {
		if !atcmd.IsRefusal(err) {
			b.insistOnLeaving(ctx)
		}
		return fmt.Errorf("cannot enter block mode: %w", err)
	}
	config := &b.session.config
	stay := &blockStay{Session: blockmode.NewSession(stream, blockmode.Options{SendTimeout: config.SendTimeout, Trace: config.blockTrace()})}
	b.slots.renumbered()
	b.serve(stay)
	b.setStay(stay)
	if err := b.subscribe(ctx); err != nil {
		b.leave(ctx)
		return fmt.Errorf("cannot set block mode up: %w", err)
	}
	return nil
}

// subscribe is due in every stay, since an exit cancels it all (2.3.3).
func (b *blockMode) subscribe(ctx context.Context) error {
	if err := b.stay.IndicateSMS(ctx, blockmode.IndicateSMS, true); err != nil {
		return err
	}
	b.heardAt, b.full = time.Now(), false
	if len(b.session.config.Channels) > 0 {
		if err := b.stay.TransferCBS(ctx, blockmode.TransferAll); err != nil {
			return err
		}
	}
	if b.session.config.ReceiveDirect && !b.declined {
		return b.divert(ctx)
	}
	return nil
}

// divert asks for direct delivery, which a modem with a full store refuses (2.3.3.1).
func (b *blockMode) divert(ctx context.Context) error {
	err := b.stay.TransferSMS(ctx, blockmode.TransferAll, true)
	_, refused := errors.AsType[*blockmode.RefusedError](err)
	if b.full = refused && !errors.Is(err, blockmode.ErrEnded); b.full {
		return nil
	}
	return err
}

// leave ends the stay, if there is one (2.1.2). It goes on when ctx has ended, so
// that the next user of the port finds AT mode.
func (b *blockMode) leave(ctx context.Context) {
	stay := b.stay
	if stay == nil {
		return
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), leaveTime)
	defer cancel()
	confirmed := stay.End(ctx)
	stay.cancel()
	stay.workers.Wait()
	b.noisy = b.noisy || stay.Damaged() > 0
	b.setStay(nil)
	if !confirmed {
		b.insistOnLeaving(ctx)
	}
	if b.setDTR(false) { // 1.1.1
		<-time.After(dtrPause)
		b.setDTR(true)
	}
}

func (b *blockMode) reenter(ctx context.Context) error {
	b.leave(ctx)
	return b.enter(ctx)
}

// insistOnLeaving is for a modem that may have missed END SMS MODE. Whether it
// worked shows at the next AT command.
func (b *blockMode) insistOnLeaving(ctx context.Context) {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), time.Second)
	defer cancel()
	if stream, err := b.conn.Lend(ctx); err == nil {
		_ = blockmode.Leave(ctx, stream)
		_ = stream.Close()
	}
}

// setDTR reports whether there is such a line.
func (b *blockMode) setDTR(on bool) bool {
	port := b.session.port
	return port != nil && port.SetLine(board.DTR, on) == nil
}

func (c *Config) blockTrace() func(bool, []byte) {
	if c.Trace == nil {
		return nil
	}
	return func(toModem bool, content []byte) {
		text := "an empty frame"
		if len(content) > 0 {
			text = blockmode.Type(content[0]).String()
		}
		if c.TraceText {
			text += fmt.Sprintf(" %X", content)
		}
		c.Trace(TraceLine{At: time.Now(), Sent: toModem, Text: text})
	}
}
