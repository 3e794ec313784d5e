package hublink

import (
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/cellpost/cellpost/internal/message"
	"github.com/cellpost/cellpost/internal/route"
	"github.com/cellpost/cellpost/internal/wake"
	"github.com/cellpost/cellpost/storage"
)

const (
	// settle lets the SMS that waited for a stopped hub come in before it judges.
	settle    = 3 * time.Minute
	retry     = 30 * time.Second
	mostNamed = 10
)

// presence is a site's note.
type presence struct {
	// Since is when it was last heard, or first waited for.
	Since     storage.Age `json:"since"`
	LastHeard time.Time   `json:"last_heard,omitzero"`
	Silent    bool        `json:"silent,omitempty"`
}

// load starts afresh from a note that is missing or can't be read.
func load(tx route.Tx, site string) (p presence, err error) {
	note, err := tx.Note("site/" + site)
	if json.Unmarshal([]byte(note), &p) != nil {
		p = presence{Since: tx.Now()}
	}
	return p, err
}

func (p presence) save(tx route.Tx, site string) error {
	return route.StoreNote(tx, "site/"+site, p)
}

// announce publishes a change between silent and heard.
func (l *Link) announce(tx route.Tx, site string, p presence) error {
	tx.Committed(func() {
		if p.Silent {
			l.Logger.Warn("a site has fallen silent", "site", site, "silent_after", l.silentAfter[site])
		} else {
			l.Logger.Info("a silent site is heard again", "site", site)
		}
	})
	status := message.SiteStatus{ID: tx.NewID(), Site: site, Silent: p.Silent, LastHeard: p.LastHeard}
	status.At, _ = tx.Date()
	return route.Publish(tx, message.TopicSiteStatus, func(seq int64) message.SiteStatus {
		status.Seq = seq
		return status
	})
}

// hear notes a sign of life. Only a return wakes Run, which otherwise finds the
// deadline moved when it comes to it.
func (l *Link) hear(tx route.Tx, site string) error {
	before, err := load(tx, site)
	if err != nil {
		return err
	}
	p := presence{Since: tx.Now()}
	p.LastHeard, _ = tx.Date()
	if err := p.save(tx, site); err != nil || !before.Silent {
		return err
	}
	tx.Committed(func() {
		l.mu.Lock()
		l.returned = append(l.returned, site)
		l.mu.Unlock()
		wake.Nudge(l.wake)
	})
	return l.announce(tx, site, p)
}

// deadlines says when to look at each watched site next: Never for a silent one.
type deadlines map[string]storage.Age

// Run watches for silence until ctx ends.
func (l *Link) Run(ctx context.Context) {
	started, due := l.port.Now(), deadlines{}
	for site, after := range l.silentAfter {
		if after > 0 {
			due[site] = 0
		}
	}
	for {
		l.mu.Lock()
		for _, site := range l.returned {
			if l.silentAfter[site] > 0 {
				due[site] = 0
			}
		}
		l.returned = nil
		l.mu.Unlock()

		err := l.review(ctx, due, started)
		health, wait := message.LinkHealth{Up: err == nil, Warnings: due.warnings()}, due.first().Sub(l.port.Now())
		if err != nil && ctx.Err() == nil {
			health.Error, wait = "can't watch for silent sites: "+err.Error(), retry
		}
		l.port.SetHealth(health)
		select {
		case <-ctx.Done():
			return
		case <-l.wake:
		case <-time.After(wait):
		}
	}
}

// review looks at the sites that are due, and moves their deadlines.
func (l *Link) review(ctx context.Context, due deadlines, started storage.Age) error {
	var moved deadlines
	err := l.port.Advance(ctx, func(tx route.Tx) (err error) {
		moved = deadlines{}
		for _, site := range due.where(func(at storage.Age) bool { return at <= tx.Now() }) {
			if moved[site], err = l.judge(tx, site, started); err != nil {
				return err
			}
		}
		return nil
	})
	if err == nil {
		maps.Copy(due, moved)
	}
	return err
}

// judge calls a site silent if it is, and returns its next deadline.
func (l *Link) judge(tx route.Tx, site string, started storage.Age) (storage.Age, error) {
	p, err := load(tx, site)
	if err != nil || p.Silent {
		return storage.Never, err
	}
	after := l.silentAfter[site]
	deadline := max(p.Since.Add(after), started.Add(min(after, settle)))
	if deadline <= tx.Now() {
		p.Silent, deadline = true, storage.Never
		if err := l.announce(tx, site, p); err != nil {
			return 0, err
		}
	}
	return deadline, p.save(tx, site)
}

func (d deadlines) first() storage.Age {
	first := storage.Never
	for _, at := range d {
		first = min(first, at)
	}
	return first
}

func (d deadlines) where(wanted func(storage.Age) bool) (sites []string) {
	for site, at := range d {
		if wanted(at) {
			sites = append(sites, site)
		}
	}
	slices.Sort(sites)
	return sites
}

func (d deadlines) warnings() []string {
	silent := d.where(func(at storage.Age) bool { return at == storage.Never })
	if len(silent) == 0 {
		return nil
	}
	warning := "silent for too long: " + strings.Join(silent[:min(len(silent), mostNamed)], ", ")
	if more := len(silent) - mostNamed; more > 0 {
		warning += fmt.Sprintf(" and %d more", more)
	}
	return []string{warning}
}
