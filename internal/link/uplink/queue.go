package uplink

import (
	"encoding/json"
	"fmt"

	"github.com/cellpost/cellpost/internal/route"
	"github.com/cellpost/cellpost/storage"
)

// The link's notes.
const (
	noteState   = "state"
	noteFrames  = "frames"
	noteReading = "r/" // and its number
	noteTopic   = "t/" // and its name
)

// page is how many readings are in memory at once.
const page = 256

// reading is one that waits for a frame.
type reading struct {
	Number  int64       `json:"-"`
	Topic   string      `json:"topic"`
	Payload []byte      `json:"payload"`
	At      storage.Age `json:"at"`
	// Since is when its place in the queue was taken, perhaps by an older value.
	Since storage.Age `json:"since"`
}

type state struct {
	Last    int64 `json:"last"` // the number of the latest reading
	Waiting int   `json:"waiting"`
	Topics  int   `json:"topics"` // that have a history
	// Scarce says that no topic has two readings waiting, and none may.
	Scarce bool        `json:"scarce,omitempty"`
	Sealed storage.Age `json:"sealed"` // when the latest frame was
	Spent  spending    `json:"spent,omitzero"`

	// Failures counts the SMS that failed in a row. None is tried before Resume.
	Failures int         `json:"failures,omitempty"`
	Resume   storage.Age `json:"resume,omitempty"`

	Thinned  notice `json:"thinned,omitzero"`
	TooLarge notice `json:"too_large,omitzero"`
	Failed   notice `json:"failed,omitzero"`
}

// queue is the waiting readings, within one transaction.
type queue struct {
	tx route.Tx
	state
}

func openQueue(tx route.Tx) (*queue, error) {
	q := &queue{tx: tx}
	_, err := route.LoadNote(tx, noteState, &q.state)
	return q, err
}

// save writes nothing if nothing has changed.
func (q *queue) save() error { return route.StoreNote(q.tx, noteState, q.state) }

func readingKey(number int64) string { return fmt.Sprintf("%s%016x", noteReading, number) }

func (q *queue) get(number int64) (r reading, found bool, err error) {
	found, err = route.LoadNote(q.tx, readingKey(number), &r)
	r.Number = number
	return r, found, err
}

// after returns a page of the readings past a number, oldest first.
func (q *queue) after(number int64) ([]reading, error) {
	notes, err := q.tx.Notes(noteReading, readingKey(number), page)
	if err != nil {
		return nil, err
	}
	readings := make([]reading, len(notes))
	for i, note := range notes {
		if _, err := fmt.Sscanf(note.Name, noteReading+"%x", &readings[i].Number); err != nil {
			return nil, err
		}
		if err := json.Unmarshal([]byte(note.Value), &readings[i]); err != nil {
			return nil, err
		}
	}
	return readings, nil
}

func (q *queue) add(r reading) (number int64, err error) {
	q.Last++
	q.Waiting++
	return q.Last, route.StoreNote(q.tx, readingKey(q.Last), r)
}

// remove takes out a reading that is known to wait.
func (q *queue) remove(number int64) error {
	q.Waiting--
	q.Scarce = q.Scarce && q.Waiting > 0
	return q.tx.SetNote(readingKey(number), "")
}

// supersede puts r in the place of its topic's reading, if that still waits. By
// keeping their places, topics take turns however often each is published on.
func (q *queue) supersede(number int64, r reading) (bool, error) {
	old, found, err := q.get(number)
	if err != nil || !found {
		return false, err
	}
	r.Since = old.Since
	q.countThinned(1)
	return true, route.StoreNote(q.tx, readingKey(number), r)
}

func (q *queue) countThinned(readings int) {
	q.tx.Count(totalThinned, int64(readings))
	q.Thinned = q.notice("max_per_day has no room for every reading, so only the newest of each topic is sent")
}

// thin leaves each topic only its newest reading.
func (q *queue) thin() error {
	q.Scarce = true
	places := map[string]int64{}
	for last := int64(0); ; {
		readings, err := q.after(last)
		if err != nil || len(readings) == 0 {
			return err
		}
		for _, r := range readings {
			last = r.Number
			if place, ok := places[r.Topic]; !ok {
				places[r.Topic] = r.Number
				err = q.notePlace(r)
			} else if _, err = q.supersede(place, r); err == nil {
				err = q.remove(r.Number)
			}
			if err != nil {
				return err
			}
		}
	}
}

func (q *queue) notePlace(r reading) error {
	h, err := q.history(r.Topic)
	if err != nil {
		return err
	}
	h.Place = r.Number
	return route.StoreNote(q.tx, noteTopic+r.Topic, h)
}
