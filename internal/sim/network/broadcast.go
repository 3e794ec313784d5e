package network

import (
	"fmt"

	"github.com/cellpost/cellpost/sms"
)

// Listener is a Handset that hears cell broadcasts.
type Listener interface {
	// Hear takes one page (GSM 03.41 9.3.2), which is not to be changed.
	Hear(page []byte)
}

// Broadcast sends b's pages, once, to every Listener. Nothing is kept for one
// that is out of reach.
func (n *Network) Broadcast(b sms.Broadcast) error {
	pages, err := sms.SplitBroadcast(b)
	if err != nil {
		return fmt.Errorf("broadcast: %w", err)
	}
	for _, p := range pages {
		page, err := p.MarshalBinary()
		if err != nil {
			return fmt.Errorf("broadcast: %w", err)
		}
		if err := n.broadcastPage(page); err != nil {
			return err
		}
	}
	return nil
}

func (n *Network) broadcastPage(page []byte) error {
	if n.ctx.Err() != nil {
		return ErrClosed
	}
	var listeners []Listener
	n.mu.Lock()
	for _, s := range n.subscribers {
		if l, ok := s.handset.(Listener); ok {
			listeners = append(listeners, l)
		}
	}
	n.mu.Unlock()
	for _, l := range listeners {
		l.Hear(page)
	}
	return nil
}
