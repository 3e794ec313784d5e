package alert

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/cellpost/cellpost/internal/message"
	"github.com/cellpost/cellpost/internal/route"
	"github.com/cellpost/cellpost/storage"
)

// The notes. The first two end in an alert's name, in lower case.
const (
	noteState   = "state/"
	noteRoster  = "roster/"
	noteLeavers = "leavers"
	noteAnswers = "answers"
)

// state is what a restart must not forget of an alert.
type state struct {
	// Name, Topic and Basis are the settings under which the rest is true.
	Name, Topic, Basis string

	// Level is ok, above or below. It outlasts a silence.
	Level  message.AlertState
	Silent bool      `json:",omitzero"`
	Since  time.Time `json:",omitzero"`
	// Value is what raised the alert, or began the hold.
	Value value `json:",omitzero"`
	// Pending is the level that a hold has been waiting for since PendingAt.
	Pending   message.AlertState `json:",omitzero"`
	PendingAt storage.Age        `json:",omitzero"`
	// Quiet is how long runs that heard nothing at all have listened, up to QuietAt.
	Quiet   time.Duration `json:",omitzero"`
	QuietAt storage.Age   `json:",omitzero"`
}

func (s state) shown() message.AlertState {
	if s.Silent {
		return message.AlertSilent
	}
	return s.Level
}

func (w *watch) key(note string) string { return note + strings.ToLower(w.Name) }

func (w *watch) fresh() state {
	basis := fmt.Sprintf("%q %q %s %s %t", w.Topic, w.Field, spellNumber(w.Above), spellNumber(w.Below), w.SilentAfter > 0)
	return state{Name: w.Name, Topic: w.Topic, Basis: basis, Level: message.AlertOK}
}

// peek returns the state, leaving aside one that other settings gave.
func (w *watch) peek(tx route.Tx) (state, error) {
	var s state
	fresh := w.fresh()
	if _, err := route.LoadNote(tx, w.key(noteState), &s); err != nil || s.Basis != fresh.Basis {
		return fresh, err
	}
	return s, nil
}

// change lets edit alter the state, and writes only if it did.
func (w *watch) change(tx route.Tx, edit func(*state) error) error {
	var before state
	if _, err := route.LoadNote(tx, w.key(noteState), &before); err != nil {
		return err
	}
	if fresh := w.fresh(); before.Basis != fresh.Basis {
		if err := retire(tx, w.key(noteState), before); err != nil {
			return err
		}
		before = fresh
	}
	s := before
	if err := edit(&s); err != nil || s == before {
		return err
	}
	return route.StoreNote(tx, w.key(noteState), s)
}

// retire removes the state of an alert that has changed or gone. If it was
// raised, consumers of the topic would otherwise think so for ever.
func retire(tx route.Tx, key string, s state) error {
	if s.Basis == "" {
		return nil
	}
	if err := tx.SetNote(key, ""); err != nil || s.shown() == message.AlertOK {
		return err
	}
	date, _ := tx.Date()
	return route.Publish(tx, message.TopicAlert, numbered(message.Alert{
		ID: tx.NewID(), Name: s.Name, Topic: s.Topic, State: message.AlertOK, At: date,
		Text: s.Name + ": cleared by a change of the config",
	}))
}

// tidy retires the state of alerts that have gone. It leaves rosters alone: the
// config may be on trial, and its rollback must not undo a SUB or a STOP.
func (l *Link) tidy(tx route.Tx) error {
	notes, err := tx.Notes(noteState, "", math.MaxInt32)
	if err != nil {
		return err
	}
	for _, note := range notes {
		if slices.ContainsFunc(l.watches, func(w *watch) bool { return w.key(noteState) == note.Name }) {
			continue
		}
		var s state
		if _, err := route.LoadNote(tx, note.Name, &s); err != nil {
			return err
		}
		if err := retire(tx, note.Name, s); err != nil {
			return err
		}
	}
	for _, w := range l.watches {
		r, err := l.roster(tx, w)
		if err != nil {
			return err
		}
		for _, to := range r.unreachable {
			tx.Committed(func() {
				l.logger.Warn("a subscriber is not notified, since the config has no link for it", "alert", w.Name, "to", to)
			})
		}
	}
	return nil
}

// Forget removes the state of every alert, and keeps their subscribers. It is
// for a config that has no alert, and so no Link to tidy up.
func Forget(ctx context.Context, spool *storage.Spool) error {
	return spool.Update(ctx, func(tx *storage.Tx) error {
		notes, err := tx.Notes(kind+"/"+noteState, "", math.MaxInt32)
		for _, note := range notes {
			err = errors.Join(err, tx.SetNote(note.Name, ""))
		}
		return err
	})
}
