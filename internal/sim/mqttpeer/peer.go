// Package mqttpeer is an MQTT client for the demo and the tests that misses
// nothing: it uses QoS 1 on a persistent session, reconnects by itself, and
// queues without bound. A message may therefore come twice.
package mqttpeer

import (
	"context"
	"crypto/rand"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"time"

	paho "github.com/eclipse/paho.mqtt.golang"

	"github.com/cellpost/cellpost/internal/wake"
)

const (
	redialPause    = 50 * time.Millisecond
	connectTimeout = 10 * time.Second
	quiesceMillis  = 250
)

// ErrClosed is what every call returns after Close.
var ErrClosed = errors.New("mqttpeer: closed")

// Options name a broker and say how to log in.
type Options struct {
	URL      string
	ClientID string // default: a random one
	Username string
	Password string
	TLS      *tls.Config
}

// Peer is a client that stays connected until Close. It is safe for concurrent use.
type Peer struct {
	options Options
	closed  <-chan struct{}
	cancel  context.CancelFunc
	keeper  sync.WaitGroup

	mu            sync.Mutex
	current       *connection
	subscriptions []*Subscription
	unclaimed     []Message // from an earlier session, until a filter matches them
}

type connection struct {
	client   paho.Client
	lost     chan struct{}
	replaced chan struct{} // closed once the next connection is current
}

// Dial connects once and reports a failure. ctx bounds only that first attempt.
func Dial(ctx context.Context, o Options) (*Peer, error) {
	if o.ClientID == "" {
		o.ClientID = "peer-" + rand.Text()[:12]
	}
	life, cancel := context.WithCancel(context.WithoutCancel(ctx))
	p := &Peer{options: o, closed: life.Done(), cancel: cancel}
	c, err := p.connect(ctx)
	if err != nil {
		cancel()
		return nil, fmt.Errorf("mqttpeer: connect to %s: %w", o.URL, err)
	}
	p.current = c
	p.keeper.Go(func() { p.keep(life, c) })
	return p, nil
}

// Close disconnects. The session stays with the broker.
func (p *Peer) Close() {
	p.cancel()
	p.keeper.Wait()
}

// Publish returns once the broker has acknowledged, waiting out any outage.
func (p *Peer) Publish(ctx context.Context, topic string, payload []byte) error {
	_, err := p.do(ctx, func(c paho.Client) paho.Token { return c.Publish(topic, 1, false, payload) })
	return err
}

// PublishRetained is Publish with the retain flag. An empty payload clears the topic.
func (p *Peer) PublishRetained(ctx context.Context, topic string, payload []byte) error {
	_, err := p.do(ctx, func(c paho.Client) paho.Token { return c.Publish(topic, 1, true, payload) })
	return err
}

// do makes a request, again on each new connection until the broker answers it.
func (p *Peer) do(ctx context.Context, request func(paho.Client) paho.Token) (paho.Token, error) {
	for {
		p.mu.Lock()
		c := p.current
		p.mu.Unlock()

		// paho blocks for long if the connection dies during the call.
		started := make(chan paho.Token, 1)
		go func() { started <- request(c.client) }()

		var token paho.Token
		var answered <-chan struct{}
		for waiting := true; waiting; {
			select {
			case token = <-started:
				answered = token.Done()
			case <-answered:
				if err := token.Error(); err == nil || !c.dying() {
					return token, err
				}
				answered = nil
			case <-c.replaced:
				waiting = false
			case <-p.closed:
				return nil, ErrClosed
			case <-ctx.Done():
				return nil, ctx.Err()
			}
		}
	}
}

// dying tells a broken connection from a bad request. paho fails a write a
// moment before it gives the connection up.
func (c *connection) dying() bool {
	select {
	case <-c.lost:
		return true
	case <-time.After(time.Second):
		return !c.client.IsConnectionOpen()
	}
}

func (p *Peer) connect(ctx context.Context) (*connection, error) {
	c := &connection{lost: make(chan struct{}), replaced: make(chan struct{})}
	c.client = paho.NewClient(paho.NewClientOptions().
		SetLogger(slog.New(slog.DiscardHandler)).
		AddBroker(p.options.URL).
		SetClientID(p.options.ClientID).
		SetUsername(p.options.Username).
		SetPassword(p.options.Password).
		SetTLSConfig(p.options.TLS).
		SetProtocolVersion(4).
		SetCleanSession(false).
		SetAutoReconnect(false).
		SetConnectTimeout(connectTimeout).
		SetDefaultPublishHandler(p.deliver).
		SetConnectionLostHandler(func(paho.Client, error) { close(c.lost) }))
	token := c.client.Connect()
	select {
	case <-token.Done():
		return c, token.Error()
	case <-ctx.Done():
		c.client.Disconnect(quiesceMillis)
		return nil, ctx.Err()
	}
}

// keep replaces each connection that is lost, until ctx ends.
func (p *Peer) keep(ctx context.Context, c *connection) {
	for {
		select {
		case <-ctx.Done():
			c.client.Disconnect(quiesceMillis)
			return
		case <-c.lost:
		}
		next := p.redial(ctx)
		if next == nil {
			return
		}
		p.resubscribe(ctx, next)
		p.mu.Lock()
		p.current = next
		p.mu.Unlock()
		close(c.replaced)
		c = next
	}
}

// redial returns nil if ctx ends first.
func (p *Peer) redial(ctx context.Context) *connection {
	for {
		if wake.After(ctx, redialPause) != nil {
			return nil
		}
		if c, err := p.connect(ctx); err == nil {
			return c
		}
	}
}
