package command

import (
	"encoding/json"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/cellpost/cellpost/internal/message"
	"github.com/cellpost/cellpost/internal/route"
	"github.com/cellpost/cellpost/storage"
)

// The prefixes of the notes.
const (
	byID   = "cmd/id/"   // and an id: its result, or unfinished
	byLane = "cmd/open/" // and a lane and a number: a job
	byAge  = "cmd/done/" // and the age at which it finished: an id

	unfinished = "-"
)

// job is a command that has no result yet.
type job struct {
	request
	Ticket string `json:"ticket"`
	Begun  bool   `json:"begun,omitempty"`

	key string
}

func (l lane) prefix() string { return byLane + string(l) + "/" }

// keyAfter returns the key that sorts behind a lane's waiting jobs.
func (l lane) keyAfter(waiting []storage.Note) string {
	var last int64
	if len(waiting) > 0 {
		last, _ = strconv.ParseInt(strings.TrimPrefix(waiting[len(waiting)-1].Name, l.prefix()), 10, 64) // we wrote it
	}
	return fmt.Sprintf("%s%019d", l.prefix(), last+1)
}

func readJobs(tx route.Tx, prefix string, most int) ([]job, error) {
	notes, err := tx.Notes(prefix, "", most)
	jobs := make([]job, len(notes))
	for i, note := range notes {
		jobs[i].key = note.Name
		if err := json.Unmarshal([]byte(note.Value), &jobs[i]); err != nil {
			return nil, fmt.Errorf("read %s: %w", note.Name, err)
		}
	}
	return jobs, err
}

func (j job) save(tx route.Tx) error { return route.StoreNote(tx, j.key, j) }

// finish turns a job into its result.
func (j job) finish(tx route.Tx, result message.CommandResult) error {
	value, err := json.Marshal(result)
	if err != nil {
		return err
	}
	ageKey := fmt.Sprintf("%s%019d/%s", byAge, tx.Now(), j.Ticket)
	for _, note := range [][2]string{{j.key, ""}, {byID + j.ID, string(value)}, {ageKey, j.ID}} {
		if err := tx.SetNote(note[0], note[1]); err != nil {
			return err
		}
	}
	return publish(tx, result)
}

func publish(tx route.Tx, result message.CommandResult) error {
	return route.Publish(tx, message.TopicCommandResult, func(seq int64) message.CommandResult {
		result.Seq = seq
		return result
	})
}

// repeat publishes a known id's result again, if it has one yet.
func repeat(tx route.Tx, id string) (known bool, err error) {
	value, err := tx.Note(byID + id)
	if err != nil || value == "" || value == unfinished {
		return value != "", err
	}
	var result message.CommandResult
	if err := json.Unmarshal([]byte(value), &result); err != nil {
		return true, fmt.Errorf("read the result of %q: %w", id, err)
	}
	return true, publish(tx, result)
}

// forget removes a batch of the ids that finished at least keep ago. It returns
// how soon there is more to do, or false if no id is left.
func forget(tx route.Tx, keep time.Duration) (next time.Duration, more bool, err error) {
	const batch = 200
	notes, err := tx.Notes(byAge, "", batch)
	if err != nil {
		return 0, false, err
	}
	for _, note := range notes {
		digits, _, _ := strings.Cut(strings.TrimPrefix(note.Name, byAge), "/")
		finished, _ := strconv.ParseInt(digits, 10, 64) // we wrote it
		if left := keep - tx.Now().Sub(storage.Age(finished)); left > 0 {
			return left, true, nil
		}
		for _, key := range []string{note.Name, byID + note.Value} {
			if err := tx.SetNote(key, ""); err != nil {
				return 0, false, err
			}
		}
	}
	return 0, len(notes) == batch, nil
}
