package alert

import (
	"cmp"
	"slices"
	"strings"
	"time"
	"unicode"

	"github.com/cellpost/cellpost/internal/config"
	"github.com/cellpost/cellpost/internal/message"
	"github.com/cellpost/cellpost/internal/route"
	"github.com/cellpost/cellpost/sms"
	"github.com/cellpost/cellpost/storage"
)

const (
	answerSpan                      = 24 * time.Hour
	defaultPerNumber, defaultPerDay = 20, 100
	answerParts                     = 3
	// maxLeavers bounds the numbers that are allowed only because they once subscribed.
	maxLeavers = 1000
)

type verb string

const (
	verbStatus verb = "STATUS"
	verbSub    verb = "SUB"
	verbUnsub  verb = "UNSUB"
	verbStop   verb = "STOP"
)

func trimEnd(s string) string {
	return strings.TrimRightFunc(s, func(r rune) bool { return isPadding(r) || unicode.IsPunct(r) })
}

// parseKeyword does not depend on the config, so that what is no keyword here
// is none at any other gateway.
func parseKeyword(text string) (v verb, name string, ok bool) {
	words := strings.FieldsFunc(trimEnd(text), isPadding)
	if len(words) == 0 {
		return "", "", false
	}
	switch v = verb(strings.ToUpper(words[0])); v {
	case verbStatus, verbStop:
		return v, "", len(words) == 1
	case verbSub, verbUnsub:
		return v, strings.Join(words[1:], " "), len(words) <= 2
	}
	return "", "", false
}

func isKeyword(text string) bool {
	_, _, ok := parseKeyword(text)
	return ok
}

func (l *Link) onText(tx route.Tx, m message.Received) (taken bool, err error) {
	if m.Text == nil || m.Port != nil || len(m.Missing) > 0 {
		return false, nil
	}
	v, name, ok := parseKeyword(*m.Text)
	number, notNumber := sms.ParseNumber(m.From)
	if !ok || notNumber != nil {
		return false, nil //nolint:nilerr // a sender's name can't be answered, which is no failure
	}
	from := config.Target{Number: number}
	if allowed, err := l.allowed(tx, from); err != nil || !allowed {
		return false, err
	}
	text, err := l.obey(tx, from, v, name)
	if err != nil {
		return false, err
	}
	return true, l.answer(tx, from, m.Link, text)
}

func (l *Link) allowed(tx route.Tx, from config.Target) (bool, error) {
	if l.configured(from) {
		return true, nil
	}
	for _, w := range l.watches {
		if r, err := l.roster(tx, w); err != nil || r.has(from) {
			return err == nil, err
		}
	}
	leavers, err := l.leavers(tx)
	return slices.ContainsFunc(leavers, from.Same), err
}

func (l *Link) leavers(tx route.Tx) ([]config.Target, error) {
	var spelled []string
	_, err := route.LoadNote(tx, noteLeavers, &spelled)
	leavers, _ := l.targets(spelled)
	return leavers, err
}

// setLeaver records whether a number may use keywords because it left by one.
func (l *Link) setLeaver(tx route.Tx, t config.Target, left bool) error {
	leavers, err := l.leavers(tx)
	if err != nil || slices.ContainsFunc(leavers, t.Same) == left {
		return err
	}
	if leavers = slices.DeleteFunc(leavers, t.Same); left {
		leavers = append(leavers, t)
	}
	return route.StoreNote(tx, noteLeavers, spell(leavers[max(0, len(leavers)-maxLeavers):]))
}

// obey acts on a keyword, and returns the answer. No answer quotes the sender.
func (l *Link) obey(tx route.Tx, from config.Target, v verb, name string) (string, error) {
	if v == verbStatus {
		return l.status(tx)
	}
	if v == verbStop {
		return "You will get no more alerts from " + l.cfg.Device + ". To start again, send SUB and an alert's name.", l.quit(tx, from, l.watches)
	}
	w := l.typed(name)
	switch {
	case w == nil:
		return "Send " + string(v) + " and one of these alerts: " + strings.Join(l.names(), ", "), nil
	case v == verbUnsub:
		return "You are unsubscribed from " + w.Name + ".", l.quit(tx, from, []*watch{w})
	}
	if joined, err := l.join(tx, w, from); err != nil || !joined {
		return "There is no room for another subscriber to " + w.Name + ".", err
	}
	s, err := w.peek(tx)
	return "You are subscribed to " + l.describe(w, s) + ". Send STOP to end all alerts.", err
}

// typed allows for a name whose own last character went as punctuation.
func (l *Link) typed(name string) *watch {
	if w, err := l.find(name); err == nil {
		return w
	}
	if i := slices.IndexFunc(l.watches, func(w *watch) bool { return strings.EqualFold(trimEnd(w.Name), name) }); i >= 0 {
		return l.watches[i]
	}
	return nil
}

func (l *Link) quit(tx route.Tx, from config.Target, watches []*watch) error {
	for _, w := range watches {
		r, err := l.roster(tx, w)
		if err != nil {
			return err
		}
		// A number that the config allows must lose that right with its line there.
		if r.has(from) && !l.configured(from) {
			if err := l.setLeaver(tx, from, true); err != nil {
				return err
			}
		}
		if err := l.leave(tx, w, from); err != nil {
			return err
		}
	}
	return nil
}

func (l *Link) configured(t config.Target) bool {
	for _, p := range l.cfg.Keywords.Allow {
		if p.MatchAddress(t.Number) {
			return true
		}
	}
	return slices.ContainsFunc(l.watches, func(w *watch) bool { return slices.ContainsFunc(w.Notify, t.Same) })
}

// status lists raised alerts first, since a long answer is cut short.
func (l *Link) status(tx route.Tx) (string, error) {
	var raised, calm []string
	for _, w := range l.watches {
		s, err := w.peek(tx)
		if err != nil {
			return "", err
		}
		if s.shown() == message.AlertOK {
			calm = append(calm, l.describe(w, s))
		} else {
			raised = append(raised, l.describe(w, s))
		}
	}
	return "Alerts on " + l.cfg.Device + ":\n" + strings.Join(append(raised, calm...), "\n"), nil
}

func (l *Link) describe(w *watch, s state) string {
	switch v := l.latest(w, s); {
	case s.Silent:
		return w.Name + ": silent"
	case s.Level != message.AlertOK:
		return w.Name + ": " + string(v) + ", " + string(s.Level) + " " + w.threshold(news{state: s.Level})
	case v != "":
		return w.Name + ": " + string(v) + ", ok"
	case l.recall(w).heard:
		return w.Name + ": ok"
	}
	return w.Name + ": no reading yet"
}

// answered is an answer that counts against the limits.
type answered struct {
	To string
	At storage.Age
}

// answer replies by the link that was asked, within the limits. They end an
// exchange with a machine that answers everything with a keyword.
func (l *Link) answer(tx route.Tx, to config.Target, link, text string) error {
	var recent []answered
	if _, err := route.LoadNote(tx, noteAnswers, &recent); err != nil {
		return err
	}
	recent = slices.DeleteFunc(recent, func(a answered) bool { return a.At.Add(answerSpan) <= tx.Now() })
	var theirs int
	for _, a := range recent {
		if number, err := sms.ParseNumber(a.To); err == nil && to.Same(config.Target{Number: number}) {
			theirs++
		}
	}
	if limits := l.cfg.Keywords; theirs >= cmp.Or(limits.MaxPerNumber, defaultPerNumber) || len(recent) >= cmp.Or(limits.MaxPerDay, defaultPerDay) {
		tx.Count(totalUnanswered, 1)
		return nil
	}
	if err := route.StoreNote(tx, noteAnswers, append(recent, answered{to.String(), tx.Now()})); err != nil {
		return err
	}
	var via []string
	if l.cfg.SendsSMS(link) {
		via = []string{link}
	}
	return l.sendSMS(tx, to.Number, via, text, min(answerParts, l.cfg.Limits.Parts))
}
