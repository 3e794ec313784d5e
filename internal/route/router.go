// Package route is the middle of the gateway. Splitting, reassembly, retries,
// expiry and the matching of reports are written here once, for every link.
//
// A call that takes something in returns nil only when it is on disk, and a
// part goes out only after "sending" is. Each link works through its own [Port].
package route

import (
	"context"
	"fmt"
	"log/slog"
	"sync"
	"time"

	"golang.org/x/time/rate"

	"github.com/cellpost/cellpost/internal/clock"
	"github.com/cellpost/cellpost/internal/config"
	"github.com/cellpost/cellpost/sms/gsm7"
	"github.com/cellpost/cellpost/storage"
)

// Options are a Router's settings.
type Options struct {
	Version string
	Limits  config.Limits
	Links   []LinkSpec
	Routes  []config.Route
	// Languages are the national tables that sending may use.
	Languages []gsm7.Language
	Host      clock.Host
	Logger    *slog.Logger
	// LogText lets the log hold message text.
	LogText bool
}

// LinkSpec tells the middle what a link is for.
type LinkSpec struct {
	Name, Kind string
	Role       Role
	// Default says that it sends the requests that name no link.
	Default bool
	OnDoubt config.Doubt
	Policy  config.Policy
	// SetsSender says that it can send in another's name.
	SetsSender bool
	// SavesCheckpoints promises that nothing of a part leaves before its Save has returned.
	SavesCheckpoints bool
	// AwaitsReady promises the same of Part.Ready, so it may get a part during the sync.
	AwaitsReady bool
}

// Role is the kind of work that a link takes from the spool.
type Role uint8

const (
	// Carrier links send parts, with Port.Drain.
	Carrier Role = iota
	// Publisher links pass on events, with Port.Events.
	Publisher
	// Listener links only receive, or work by a Rule.
	Listener
	// Notifier links are Publishers that get only what a route or an alert sends them.
	Notifier
)

// Router owns the spool's contents.
type Router struct {
	Options
	spool *storage.Spool
	clock *clock.Clock
	ports []*Port

	recovered chan struct{} // closed once the last run's doubts are settled
	work      signal        // a message is ready, or a link came or went
	events    signal
	timers    signal
	changed   signal
	health    signal
	faults    signal        // the spool's fault came, changed or went
	pings     chan struct{} // Run takes from it between its jobs
	releases  chan struct{} // holds a token while a release may be unsaved

	mu         sync.Mutex // guards the fields below and the ports' state
	spoolFault error
	cancelling []int64
	orphans    []orphan
	partsDue   time.Time // no part is called missing before then
	rushUntil  time.Time
}

// New returns a Router. It takes messages in at once, and sends when Run is called.
func New(ctx context.Context, spool *storage.Spool, o Options) (*Router, error) {
	r := &Router{Options: o, spool: spool, recovered: make(chan struct{}), pings: make(chan struct{}), releases: make(chan struct{}, 1)}
	for _, spec := range o.Links {
		p := &Port{LinkSpec: spec, r: r, starting: true, tookUntil: time.Now(), invited: make(chan struct{})}
		if perSecond := spec.Policy.Rate; perSecond > 0 {
			// A commit for each part could not keep up with a high rate.
			p.limiter = rate.NewLimiter(rate.Limit(perSecond), max(1, int(perSecond/50)))
		}
		r.ports = append(r.ports, p)
	}
	err := spool.View(ctx, func(tx *storage.Tx) error {
		r.clock = clock.New(o.Host, tx)
		return nil
	})
	return r, err
}

// Port returns a link's end of the Router, or nil if there is no such link.
func (r *Router) Port(name string) *Port {
	for _, p := range r.ports {
		if p.Name == name {
			return p
		}
	}
	return nil
}

// Changed returns a channel that is closed when a message next changes.
func (r *Router) Changed() <-chan struct{} { return r.changed.wait() }

// BetweenCommits calls f while the spool is doing nothing. f must not use it.
func (r *Router) BetweenCommits(f func()) {
	if r.spool.View(context.Background(), func(*storage.Tx) error { f(); return nil }) != nil {
		f() // it is closed
	}
}

// change is a transaction, with what is to follow once it is on disk.
type change struct {
	*storage.Tx
	r    *Router
	now  storage.Age
	date time.Time

	// bookkeeping saves the clock and the releases even if nothing else is written.
	bookkeeping bool

	wakeWork, wakeEvents, wakeTimers bool
	news                             []news
	afterwards                       []func()
}

func (r *Router) newChange(tx *storage.Tx) *change {
	return &change{Tx: tx, r: r, now: r.clock.Now(), date: r.clock.Date().UTC().Truncate(time.Millisecond)}
}

// update runs apply in a transaction, as storage.Spool.Update does.
func (r *Router) update(ctx context.Context, apply func(*change) error) error {
	var c *change
	var wrote bool
	err := r.spool.Update(ctx, func(tx *storage.Tx) error {
		c = r.newChange(tx)
		if err := apply(c); err != nil {
			return err
		}
		if wrote = tx.Changed() || c.bookkeeping; !wrote {
			return nil
		}
		if c.wakeWork {
			c.inviteIdleLinks()
		}
		r.clock.Save(tx)
		return c.saveReleases()
	})
	if err != nil {
		if ctx.Err() == nil {
			err = fmt.Errorf("spool: %w", err)
			r.setSpoolFault(err)
		}
		return err
	}
	if wrote {
		c.committed()
	}
	for _, f := range c.afterwards {
		f()
	}
	return nil
}

func (c *change) committed() {
	r := c.r
	if !r.full() {
		r.setSpoolFault(nil)
	}
	if c.wakeWork {
		r.work.raise()
	}
	if c.wakeEvents {
		r.events.raise()
	}
	if c.wakeTimers {
		r.timers.raise()
	}
	r.changed.raise()
	r.health.raise()
	for _, n := range c.news {
		n.log(r.Logger)
	}
}

// signal wakes all who wait. They take the channel before they look, so that
// nothing is missed in between.
type signal struct {
	mu sync.Mutex
	ch chan struct{}
}

func (s *signal) wait() <-chan struct{} {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.ch == nil {
		s.ch = make(chan struct{})
	}
	return s.ch
}

func (s *signal) raise() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.ch != nil {
		close(s.ch)
		s.ch = nil
	}
}
