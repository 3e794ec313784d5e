package alert

import (
	"context"
	"fmt"
	"slices"

	"github.com/cellpost/cellpost/internal/config"
	"github.com/cellpost/cellpost/internal/message"
	"github.com/cellpost/cellpost/internal/route"
	"github.com/cellpost/cellpost/internal/suggest"
)

// roster is an alert's subscribers.
type roster struct {
	w       *watch
	members []config.Target
	// unreachable were added, and their link has since left the config.
	unreachable []string
}

// amendments are how a roster differs from notify, which is all that is stored.
type amendments struct{ Added, Removed []string }

func spell(targets []config.Target) []string {
	all := make([]string, len(targets))
	for i, t := range targets {
		all[i] = t.String()
	}
	return all
}

func without(all, these []config.Target) []config.Target {
	return slices.DeleteFunc(slices.Clone(all), func(t config.Target) bool { return slices.ContainsFunc(these, t.Same) })
}

func (l *Link) targets(spelled []string) (targets []config.Target, unreachable []string) {
	for _, s := range spelled {
		if t, err := l.cfg.ParseTarget(s); err == nil {
			targets = append(targets, t)
		} else {
			unreachable = append(unreachable, s)
		}
	}
	return targets, unreachable
}

func (l *Link) roster(tx route.Tx, w *watch) (roster, error) {
	var a amendments
	_, err := route.LoadNote(tx, w.key(noteRoster), &a)
	added, unreachable := l.targets(a.Added)
	removed, _ := l.targets(a.Removed)
	members := without(w.Notify, removed)
	return roster{w, append(members, without(added, members)...), unreachable}, err
}

func (r roster) save(tx route.Tx) error {
	a := amendments{spell(without(r.members, r.w.Notify)), spell(without(r.w.Notify, r.members))}
	if len(a.Added)+len(a.Removed) == 0 {
		return tx.SetNote(r.w.key(noteRoster), "")
	}
	return route.StoreNote(tx, r.w.key(noteRoster), a)
}

func (r roster) has(t config.Target) bool { return slices.ContainsFunc(r.members, t.Same) }

// join is false if the alert has no room.
func (l *Link) join(tx route.Tx, w *watch, t config.Target) (bool, error) {
	r, err := l.roster(tx, w)
	if err != nil || r.has(t) || len(r.members) >= config.MaxSubscribers {
		return r.has(t), err
	}
	r.members = append(r.members, t)
	return true, r.save(tx)
}

func (l *Link) leave(tx route.Tx, w *watch, t config.Target) error {
	r, err := l.roster(tx, w)
	if err != nil {
		return err
	}
	r.members = slices.DeleteFunc(r.members, t.Same)
	return r.save(tx)
}

// Subscribe adds a number, an e-mail address or a link to an alert, if it is
// not there yet. A bad name or target, or a full list, is a *message.Error.
func (l *Link) Subscribe(ctx context.Context, alert, target string) (message.AlertSummary, error) {
	return l.amend(ctx, alert, target, l.join)
}

// Unsubscribe undoes Subscribe, or overrides the alert's notify.
func (l *Link) Unsubscribe(ctx context.Context, alert, target string) (message.AlertSummary, error) {
	return l.amend(ctx, alert, target, func(tx route.Tx, w *watch, t config.Target) (bool, error) {
		// One whom the operator removes may not come back by a keyword.
		if err := l.setLeaver(tx, t, false); err != nil {
			return false, err
		}
		return true, l.leave(tx, w, t)
	})
}

func (l *Link) amend(
	ctx context.Context, alert, target string, apply func(route.Tx, *watch, config.Target) (bool, error),
) (summary message.AlertSummary, err error) {
	w, err := l.find(alert)
	if err != nil {
		return summary, err
	}
	t, err := l.cfg.ParseTarget(target)
	if err != nil {
		return summary, &message.Error{Code: message.CodeInvalidRequest, Message: fmt.Sprintf("%s can't be a subscriber: %v", suggest.Quote(target), err)}
	}
	// A refusal must not be the transaction's error, which would count as the spool's fault.
	var done bool
	err = l.port.Advance(ctx, func(tx route.Tx) (err error) {
		if done, err = apply(tx, w, t); err == nil {
			summary, err = l.summary(tx, w)
		}
		return err
	})
	if err == nil && !done {
		err = &message.Error{Code: message.CodeTooMany, Message: fmt.Sprintf(
			"%s has reached the limit of %d subscribers: remove one first", w.Name, config.MaxSubscribers)}
	}
	return summary, err
}
