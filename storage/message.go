package storage

import (
	"database/sql"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/cellpost/cellpost/sms"
)

// Phase is the queue that a message is in. It gives Message.Due its meaning.
type Phase uint8

// The phases. Their numbers are part of the format.
const (
	PhaseHeld    Phase = 1 // until the date in Due, in Unix milliseconds
	PhaseReady   Phase = 2 // in its lane, until it expires at Due
	PhaseSending Phase = 3 // part Sent+1 has been on its way since Due
	PhasePaused  Phase = 4 // until Due
	PhaseJoining Phase = 5 // incoming, and waiting for parts until Due
	PhaseSettled Phase = 6 // since Due; only these are ever pruned
)

// Message is a message for one recipient, or an incoming one.
type Message struct {
	// Number orders all messages and is never used twice. AddMessage sets it.
	Number int64

	// What AddMessage fixes.
	ID         string
	Incoming   bool
	From, To   sms.Address
	Parts      []sms.UserData // of an outgoing message
	WantReport bool
	Priority   int
	ValidFor   time.Duration
	Options    map[string]string // for its link
	Digest     int64             // of the request, or 0

	// What SaveMessage may change.
	Binary  bool
	Body    []byte // UTF-8 unless Binary
	Phase   Phase
	Due     Age
	Expires Age
	// Lane groups the ready messages that may go the same way, and the
	// joining ones that the same parts could belong to.
	Lane           string
	Link           string
	State          string
	Sent           int      // parts that the network has taken; of an incoming message, that have come
	Tickets        []string // the network's names for the parts that it has taken
	Delivered      int
	Attempts       int    // at the current part
	Doubts         int    // how many of those may have gone out
	Checkpoint     string // the link's own note on the current part
	MaybeDuplicate bool
	Cause          Cause
	Timeline       []Step

	stored place
}

// place is where a message is counted.
type place struct {
	phase Phase
	lane  string
}

// Cause is why something failed, for programs and for people.
type Cause struct{ Code, Text string }

// Step is one moment in a message's life.
type Step struct {
	At    time.Time // kept to the millisecond, in UTC
	State string
	Note  string
}

const selectMessages = `SELECT number, id, incoming, sender_type, sender, recipient_type, recipient, parts,
	want_report, priority, valid_for, digest, is_binary, body, phase, due, expires, lane, link, state, sent,
	delivered, attempts, doubts, checkpoint, maybe_duplicate, error_code, error_text, timeline, options, tickets FROM messages `

func scanMessage(rows *sql.Rows, m *Message) error {
	// Scan reaches any other kind of integer by way of its digits.
	var r struct {
		fromType, toType, priority, validFor, phase, due, expires int64
		sent, delivered, attempts, doubts                         int64
		parts, timeline, options, tickets                         []byte
	}
	err := rows.Scan(&m.Number, &m.ID, &m.Incoming, &r.fromType, &m.From.Value, &r.toType, &m.To.Value, &r.parts,
		&m.WantReport, &r.priority, &r.validFor, &m.Digest, &m.Binary, &m.Body, &r.phase, &r.due, &r.expires,
		&m.Lane, &m.Link, &m.State, &r.sent, &r.delivered, &r.attempts, &r.doubts, &m.Checkpoint,
		&m.MaybeDuplicate, &m.Cause.Code, &m.Cause.Text, &r.timeline, &r.options, &r.tickets)
	if err != nil {
		return err
	}
	m.From.Type, m.To.Type = sms.AddressType(r.fromType), sms.AddressType(r.toType)
	m.Priority, m.ValidFor = int(r.priority), time.Duration(r.validFor)*time.Millisecond
	m.Phase, m.Due, m.Expires = Phase(r.phase), Age(r.due), Age(r.expires)
	m.Sent, m.Delivered, m.Attempts, m.Doubts = int(r.sent), int(r.delivered), int(r.attempts), int(r.doubts)
	m.stored = place{m.Phase, m.Lane}

	var faults [4]error
	m.Parts, faults[0] = unpackParts(r.parts)
	m.Timeline, faults[1] = unpackTimeline(r.timeline)
	m.Tickets, faults[2] = unpackTickets(r.tickets)
	faults[3] = fromJSON(r.options, &m.Options)
	if err := errors.Join(faults[:]...); err != nil {
		return fmt.Errorf("message %d: %w", m.Number, err)
	}
	return nil
}

// changeable lists the values of the columns that SaveMessage writes, and then more.
func (m *Message) changeable(more ...any) []any {
	return append(append(make([]any, 0, 18+len(more)),
		m.Binary, m.Body, int64(m.Phase), int64(m.Due), int64(m.Expires), m.Lane, m.Link, m.State,
		int64(m.Sent), int64(m.Delivered), int64(m.Attempts), int64(m.Doubts), m.Checkpoint, m.MaybeDuplicate,
		m.Cause.Code, m.Cause.Text, packTimeline(m.Timeline), packTickets(m.Tickets),
	), more...)
}

// clone returns a copy that shares nothing that SaveMessage may change.
func (m *Message) clone() *Message {
	c := *m
	c.Body, c.Tickets, c.Timeline = slices.Clone(m.Body), slices.Clone(m.Tickets), slices.Clone(m.Timeline)
	return &c
}

// NextNumber returns the Number that AddMessage will give next.
func (tx *Tx) NextNumber() int64 { return tx.Counter(lastMessage) + 1 }

// AddMessage stores a new message.
func (tx *Tx) AddMessage(m *Message) error {
	parts, err := packParts(m.Parts)
	if err != nil {
		return err
	}
	m.Number = tx.Increment(lastMessage)
	values := m.changeable(m.Number, m.ID, m.Incoming, int64(m.From.Type), m.From.Value, int64(m.To.Type), m.To.Value,
		parts, m.WantReport, m.Priority, m.ValidFor.Milliseconds(), m.Digest, toJSON(m.Options))
	if _, err := tx.exec(`INSERT INTO messages (is_binary, body, phase, due, expires, lane, link, state, sent, delivered,
		attempts, doubts, checkpoint, maybe_duplicate, error_code, error_text, timeline, tickets, number, id, incoming,
		sender_type, sender, recipient_type, recipient, parts, want_report, priority, valid_for, digest, options)
		VALUES (?,?,?,?,?,?,?,?,?,?,?,?,?,?,?,?,?,?,?,?,?,?,?,?,?,?,?,?,?,?,?)`, values...); err != nil {
		return err
	}
	m.stored = place{m.Phase, m.Lane}
	tx.count(m.stored, 1)
	return nil
}

// SaveMessage stores the changes to a message that this transaction read or added.
func (tx *Tx) SaveMessage(m *Message) error {
	return tx.rewrite(m, `UPDATE messages SET is_binary=?, body=?, phase=?, due=?, expires=?, lane=?, link=?, state=?, sent=?,
		delivered=?, attempts=?, doubts=?, checkpoint=?, maybe_duplicate=?, error_code=?, error_text=?, timeline=?, tickets=?
		WHERE number=? AND phase=?`, m.changeable(m.Number, int64(m.stored.phase))...)
}

// MoveMessage is a quicker SaveMessage for a message in which only Phase, Due,
// Link and Checkpoint have changed.
func (tx *Tx) MoveMessage(m *Message) error {
	return tx.rewrite(m, "UPDATE messages SET phase=?, due=?, link=?, checkpoint=? WHERE number=? AND phase=?",
		int64(m.Phase), int64(m.Due), m.Link, m.Checkpoint, m.Number, int64(m.stored.phase))
}

func (tx *Tx) rewrite(m *Message, query string, args ...any) error {
	n, err := tx.exec(query, args...)
	if err != nil {
		return err
	}
	if n == 0 {
		return fmt.Errorf("message %d has changed since it was read", m.Number)
	}
	tx.count(m.stored, -1)
	m.stored = place{m.Phase, m.Lane}
	tx.count(m.stored, 1)
	if delete(tx.sending, m.Number); m.Phase == PhaseSending {
		tx.sending[m.Number] = m.clone()
	}
	return nil
}
