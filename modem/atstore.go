package modem

import (
	"context"
	"errors"

	"github.com/cellpost/cellpost/atcmd"
	"github.com/cellpost/cellpost/sms"
)

// maxScan bounds a slot-by-slot reading, whatever capacity the modem claims.
const maxScan = 1024

func (p *atMode) stores() []atcmd.Store { return p.storage.swept }

func (p *atMode) list(ctx context.Context, store atcmd.Store) ([]stored, error) {
	if err := p.storage.open(ctx, store); err != nil {
		if atcmd.IsRefusal(err) && store != p.storage.receiving {
			return nil, nil // advertised, but not there
		}
		return nil, err
	}
	var found []stored
	err := p.dialect.list(ctx, func(s atcmd.Stored) error {
		found = append(found, storedIn(store, s))
		return nil
	})
	if atcmd.IsRefusal(err) && !isBusy(err) {
		return p.scan(ctx, store)
	}
	return found, err
}

// scan reads a store slot by slot, since +CMGL is optional (4.1) and some
// modems refuse it for an empty store. Slots may count from 0 or from 1.
func (p *atMode) scan(ctx context.Context, store atcmd.Store) ([]stored, error) {
	now, err := p.conn.Storage(ctx)
	if err != nil {
		return nil, err
	}
	var found []stored
	var refusal error
	for i := 0; i <= min(now.Read.Total, maxScan) && len(found) < now.Read.Used; i++ {
		switch s, err := p.dialect.read(ctx, i); {
		case err == nil:
			found = append(found, storedIn(store, s))
		case errors.Is(err, atcmd.ErrEmpty):
		case atcmd.IsRefusal(err):
			refusal = err
		default:
			return found, err
		}
	}
	if len(found) < now.Read.Used {
		return found, refusal
	}
	return found, nil
}

func (p *atMode) read(ctx context.Context, slot atcmd.Slot) (stored, error) {
	if err := p.storage.open(ctx, slot.Store); err != nil {
		return stored{}, err
	}
	s, err := p.dialect.read(ctx, slot.Index)
	if err != nil {
		return stored{}, err
	}
	p.storage.include(slot.Store)
	return storedIn(slot.Store, s), nil
}

func storedIn(store atcmd.Store, s atcmd.Stored) stored {
	_, err := sms.DecodePDU(s.PDU.Bytes)
	return stored{
		slot:    atcmd.Slot{Store: store, Index: s.Index},
		pdu:     s.PDU.Bytes,
		status:  s.Status,
		garbled: s.PDU.Malformed || err != nil && store != atcmd.StoreBroadcast,
	}
}

func (p *atMode) remove(ctx context.Context, slot atcmd.Slot) error {
	if err := p.storage.open(ctx, slot.Store); err != nil {
		return err
	}
	return p.conn.Delete(ctx, slot.Index)
}
