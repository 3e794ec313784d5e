package web

import (
	"context"
	"crypto/tls"
	"net"
	"net/http"
	"slices"
	"sync"
	"time"

	"github.com/cellpost/cellpost/internal/wake"
)

const (
	maxConnections = 64
	// patience is how long a connection may keep its place, idle or as a stranger's, while another waits.
	patience = time.Second
)

// connections bounds those that are served. A newcomer waits for a place, so a
// burst loses nothing, or takes one that no authorized request holds, so that
// clients who are silent or stall shut nobody out.
type connections struct {
	stopping <-chan struct{}
	moved    chan struct{} // wakes the newcomer; it has room for one
	serving  sync.WaitGroup

	mu     sync.Mutex
	places []place // by since
}

type place struct {
	conn  net.Conn
	state http.ConnState
	since time.Time
	held  bool // by an authorized request
}

// bare returns the connection under TLS, which never blocks when it is closed.
func bare(conn net.Conn) net.Conn {
	if secure, ok := conn.(*tls.Conn); ok {
		return secure.NetConn()
	}
	return conn
}

// track is a ConnState hook. It holds up the accepting of more while there is no room.
func (c *connections) track(conn net.Conn, state http.ConnState) {
	for state == http.StateNew && !closed(c.stopping) && !c.makeRoom() {
		select {
		case <-c.moved:
		case <-time.After(patience):
		case <-c.stopping:
		}
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.places = slices.DeleteFunc(c.places, func(p place) bool { return p.conn == bare(conn) })
	if state == http.StateNew {
		c.serving.Add(1)
	}
	if state == http.StateClosed {
		c.serving.Done()
	} else {
		c.places = append(c.places, place{conn: bare(conn), state: state, since: time.Now()})
	}
	wake.Nudge(c.moved)
}

type holdKey struct{}

// withHold is a ConnContext hook, which lets holdPlace find the connection.
func (c *connections) withHold(ctx context.Context, conn net.Conn) context.Context {
	return context.WithValue(ctx, holdKey{}, func() {
		c.mu.Lock()
		defer c.mu.Unlock()
		if i := slices.IndexFunc(c.places, func(p place) bool { return p.conn == bare(conn) }); i >= 0 {
			c.places[i].held = true
		}
	})
}

// holdPlace keeps r's connection from making way until r has been answered.
func holdPlace(r *http.Request) {
	if hold, ok := r.Context().Value(holdKey{}).(func()); ok {
		hold()
	}
}

func (c *connections) full() bool { return len(c.places) >= maxConnections }

func (c *connections) makeRoom() bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	i := slices.IndexFunc(c.places, func(p place) bool { return !p.held })
	if c.full() && i >= 0 && time.Since(c.places[i].since) >= patience {
		_ = c.places[i].conn.Close()
		c.places = slices.Delete(c.places, i, i+1)
	}
	return !c.full()
}

// takingTurns keeps no connection alive while every place is taken.
func (c *connections) takingTurns(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		c.mu.Lock()
		if c.full() {
			w.Header().Set("Connection", "close")
		}
		c.mu.Unlock()
		next.ServeHTTP(w, r)
	})
}

// closeUnused spares a shutdown the wait for those that browsers open in advance.
func (c *connections) closeUnused() {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, p := range c.places {
		if p.state != http.StateActive {
			_ = p.conn.Close()
		}
	}
}
