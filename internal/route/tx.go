package route

import (
	"context"
	"encoding/json"
	"strings"
	"time"

	"github.com/cellpost/cellpost/internal/message"
	"github.com/cellpost/cellpost/storage"
)

// Tx is a transaction as one link sees it, so that its own state changes in the
// same commit as the messages and events that follow from it. It is valid only
// inside the function that it was passed to, which may run more than once, and
// so must keep its state in notes and call nothing else that uses the spool.
type Tx struct {
	c    *change
	port *Port
}

// Update runs apply, and returns nil once its changes are on disk. It fails with
// ErrFull while the spool is full. If apply changes nothing, nothing is written.
func (p *Port) Update(ctx context.Context, apply func(Tx) error) error {
	return p.r.admit(ctx, func(c *change) error { return apply(Tx{c, p}) })
}

// Advance is Update for moving on what is already in the spool, which the cap
// does not hold back.
func (p *Port) Advance(ctx context.Context, apply func(Tx) error) error {
	return p.r.update(ctx, func(c *change) error { return apply(Tx{c, p}) })
}

// View runs read, which must change nothing.
func (p *Port) View(ctx context.Context, read func(Tx) error) error {
	return p.r.spool.View(ctx, func(tx *storage.Tx) error { return read(Tx{p.r.newChange(tx), p}) })
}

// Now returns the spool's age, which carries on across restarts and never runs backwards.
func (p *Port) Now() storage.Age { return p.r.clock.Now() }

// Now returns the spool's age at this transaction.
func (tx Tx) Now() storage.Age { return tx.c.now }

// Date returns the date at this transaction, and whether the clock is synchronised.
func (tx Tx) Date() (date time.Time, trusted bool) {
	_, trusted = tx.c.r.Host.Date()
	return tx.c.date, trusted
}

// Committed calls f once the transaction is on disk, and not if it fails.
func (tx Tx) Committed(f func()) { tx.c.afterwards = append(tx.c.afterwards, f) }

// Note returns what SetNote stored, or "". The links of a kind share their notes.
func (tx Tx) Note(key string) (string, error) { return tx.c.Note(tx.port.noteName(key)) }

// SetNote stores UTF-8 text for good. An empty value removes the note.
func (tx Tx) SetNote(key, value string) error { return tx.c.SetNote(tx.port.noteName(key), value) }

// LoadNote decodes what StoreNote stored. If there is no such note, it leaves to as it is.
func LoadNote[T any](tx Tx, key string, to *T) (found bool, err error) {
	note, err := tx.Note(key)
	if err != nil || note == "" {
		return false, err
	}
	return true, json.Unmarshal([]byte(note), to)
}

// StoreNote keeps a value in a note, as JSON.
func StoreNote[T any](tx Tx, key string, value T) error {
	note, err := json.Marshal(value)
	if err != nil {
		return err
	}
	return tx.SetNote(key, string(note))
}

// Notes returns, in order of key, the first notes that begin with prefix and come after a key.
func (tx Tx) Notes(prefix, after string, most int) ([]storage.Note, error) {
	notes, err := tx.c.Notes(tx.port.noteName(prefix), tx.port.noteName(after), most)
	for i := range notes {
		notes[i].Name = strings.TrimPrefix(notes[i].Name, tx.port.noteName(""))
	}
	return notes, err
}

// Count adds to one of the few totals that health shows for the link, and returns it.
func (tx Tx) Count(total message.Total, n int64) int64 {
	name := totalName(tx.port.Name, total)
	if n != 0 {
		tx.c.SetCounter(name, tx.c.Counter(name)+n)
		tx.c.bookkeeping = true
	}
	return tx.c.Counter(name)
}

// NewID returns an id that no other event or message has.
func (tx Tx) NewID() string { return tx.c.newID("e", tx.c.Increment(counterEventID)) }

// Send queues a request, as one from MQTT would be. Some statuses may be rejections.
func (tx Tx) Send(q message.Request) ([]message.Status, error) {
	return tx.c.accept(request{Request: q})
}

// Messages returns the latest status of each recipient of an id.
func (tx Tx) Messages(id string) ([]message.Status, error) {
	known, err := tx.c.WithID(id)
	var statuses []message.Status
	for i := range known {
		statuses = append(statuses, statusOf(&known[i]))
	}
	return statuses, err
}
