package route

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"

	"github.com/cellpost/cellpost/internal/link"
	"github.com/cellpost/cellpost/internal/message"
	"github.com/cellpost/cellpost/sms"
	"github.com/cellpost/cellpost/storage"
)

// Receive takes an incoming part, and returns nil once it is on disk.
func (p *Port) Receive(ctx context.Context, in link.Incoming) error {
	return p.ReceiveAll(ctx, []link.Incoming{in}, nil)
}

// ReceiveAll takes parts and delivery reports in one commit, or none of them.
func (p *Port) ReceiveAll(ctx context.Context, parts []link.Incoming, reports []link.Report) error {
	err := p.r.admit(ctx, func(c *change) error {
		for _, in := range parts {
			if err := c.receive(p, in); err != nil {
				return err
			}
		}
		for _, in := range reports {
			if err := c.report(p, in); err != nil {
				return err
			}
		}
		return nil
	})
	if err != nil && len(parts) > 0 {
		p.r.awaitParts()
	}
	return err
}

func (c *change) receive(p *Port, in link.Incoming) error {
	piece := storage.Piece{Seq: 1, Identity: p.identity(in.Identity), Raw: in.Raw, UserData: in.UserData, SentAt: in.SentAt}
	if known, err := c.HasPiece(piece.Identity); err != nil || known {
		return err
	}
	concat, long := in.UserData.Header.Concat()
	if long {
		piece.Seq = int(concat.Seq)
	}
	m := &storage.Message{ID: c.newID("", c.NextNumber()), Incoming: true, Link: p.Name, From: in.From, To: in.To, Options: in.TLV}
	// The stamp and the service centre may differ from part to part.
	m.Lane = fmt.Sprintf("%s %q %q %d %t %d", p.Name, in.From, in.To, concat.Ref, concat.Wide, concat.Total)
	if in.Fault != nil {
		m.Cause = storage.Cause{Code: string(message.CodeUndecodable), Text: in.Fault.Error()}
	}
	return c.add(m, piece, int(concat.Total))
}

// identity makes a link's idea of a repeat short, and unique among links.
func (p *Port) identity(b []byte) []byte {
	if b == nil {
		return nil
	}
	sum := sha256.Sum256(append([]byte(p.Name+"\x00"), b...))
	return sum[:16]
}

// add adds one of total pieces to the newest set that lacks it, or to fresh.
func (c *change) add(fresh *storage.Message, piece storage.Piece, total int) error {
	if total <= 1 {
		if err := c.complete(fresh, []storage.Piece{piece}); err != nil {
			return err
		}
		return c.AddPiece(fresh.Number, piece)
	}
	sets, err := c.Joining(fresh.Lane)
	if err != nil {
		return err
	}
	var m *storage.Message
	var held []storage.Piece
	for i := range sets {
		pieces, err := c.Pieces(sets[i].Number)
		if err != nil {
			return err
		}
		// Where repeats can be told at all, the same part of the same set is one.
		if m == nil && piece.Identity != nil && hasPiece(pieces, piece) {
			return c.AddPiece(sets[i].Number, piece)
		}
		// Elsewhere a repeat begins a set, which must not take the rest from the first.
		if _, taken := placeOf(pieces, piece); !taken && (m == nil || piece.Identity == nil && extends(pieces, held)) {
			m, held = &sets[i], pieces
		}
	}
	if m != nil {
		if m.Sent++; m.Sent == total {
			at, _ := placeOf(held, piece)
			err = c.complete(m, slices.Insert(held, at, piece))
		} else {
			err = c.SaveMessage(m)
		}
		return errors.Join(err, c.AddPiece(m.Number, piece))
	}
	fresh.State, fresh.Sent = string(message.StateJoining), 1
	c.note(fresh, fmt.Sprintf("part %d of %d came first", piece.Seq, total))
	c.wait(fresh, storage.PhaseJoining, c.now.Add(c.r.Limits.PartWait))
	if err := c.AddMessage(fresh); err != nil {
		return err
	}
	return c.AddPiece(fresh.Number, piece)
}

func placeOf(pieces []storage.Piece, piece storage.Piece) (at int, taken bool) {
	return slices.BinarySearchFunc(pieces, piece.Seq, func(p storage.Piece, seq int) int { return p.Seq - seq })
}

func hasPiece(pieces []storage.Piece, piece storage.Piece) bool {
	at, taken := placeOf(pieces, piece)
	return taken && bytes.Equal(pieces[at].UserData.Body, piece.UserData.Body)
}

// extends reports whether pieces has all of others, and more.
func extends(pieces, others []storage.Piece) bool {
	return len(pieces) > len(others) && !slices.ContainsFunc(others, func(p storage.Piece) bool { return !hasPiece(pieces, p) })
}

// complete stores and passes on an incoming message with the pieces that it has, in order.
func (c *change) complete(m *storage.Message, pieces []storage.Piece) error {
	pieces = slices.CompactFunc(pieces, func(a, b storage.Piece) bool { return a.Seq == b.Seq })
	if isBroadcast(m) {
		return c.completeBroadcast(m, pieces)
	}
	event := message.Received{
		ID: m.ID, Link: m.Link, From: m.From.String(), To: m.To.String(),
		ReceivedAt: c.date, Parts: 1, Error: fromCause(m.Cause), TLV: m.Options,
	}
	body := message.Body{Data: append(message.Hex{}, pieces[0].Raw...)}
	if event.Error != nil {
		event.PDU = body.Data
	} else {
		describe(&event, pieces)
		body = event.Body
	}
	if p := c.r.Port(m.Link); p != nil && event.Error == nil && !p.allowsSender(m.From) {
		setBody(m, body)
		return errors.Join(c.finish(m, message.StateRejected, &message.Error{Code: message.CodeDenied, Message: fmt.Sprintf(
			"allow_senders or deny_senders of %s forbids messages from %q", m.Link, m.From)}), c.store(m))
	}
	if err := c.received(m, body, len(pieces), event.Missing); err != nil {
		return err
	}
	return c.dispatch(m, event, pieces)
}

// received gives an incoming message its last state, and stores it.
func (c *change) received(m *storage.Message, body message.Body, parts int, missing []int) error {
	setBody(m, body)
	m.State, m.Sent, m.Lane = string(message.StateReceived), parts, ""
	c.settle(m)
	c.Increment(counterIn + m.Link)
	if len(missing) > 0 {
		c.note(m, fmt.Sprintf("parts %v never came", missing))
	} else {
		c.note(m, m.Cause.Text)
	}
	c.tell(m)
	return c.store(m)
}

func (c *change) store(m *storage.Message) error {
	if m.Number == 0 {
		return c.AddMessage(m)
	}
	return c.SaveMessage(m)
}

func setBody(m *storage.Message, body message.Body) {
	if m.Binary, m.Body = body.Text == nil, body.Data; !m.Binary {
		m.Body = []byte(*body.Text)
	}
}

// describe fills in what the pieces say.
func describe(event *message.Received, pieces []storage.Piece) {
	var parts []sms.UserData
	for _, piece := range pieces {
		parts = append(parts, piece.UserData)
		if concat, ok := piece.UserData.Header.Concat(); ok {
			event.Parts = int(concat.Total)
		}
		if event.SentAt.IsZero() {
			event.SentAt = piece.SentAt
		}
	}
	content := sms.Join(parts)
	event.Body, event.Missing = bodyOf(content.Text, content.Data, content.Binary), missing(pieces, event.Parts)
	if content.Ports != nil {
		event.Port = &content.Ports.Destination
	}
	if content.Class != nil {
		event.Class = new(int(*content.Class))
	}
	if w := content.Waiting; w != nil {
		event.Waiting = &message.Waiting{Kind: w.Kind.String(), Active: w.Active, Count: w.Count}
	}
}

func bodyOf(text string, data []byte, binary bool) message.Body {
	if binary {
		return message.Body{Data: append(message.Hex{}, data...)}
	}
	return message.Body{Text: &text}
}

func missing(pieces []storage.Piece, total int) (numbers []int) {
	for seq := 1; seq <= total; seq++ {
		if !slices.ContainsFunc(pieces, func(p storage.Piece) bool { return p.Seq == seq }) {
			numbers = append(numbers, seq)
		}
	}
	return numbers
}
