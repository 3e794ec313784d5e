//go:build torture && linux

package torture_test

import (
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"net/textproto"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/cellpost/cellpost/internal/harness"
	"github.com/cellpost/cellpost/internal/sim/broker"
	"github.com/cellpost/cellpost/internal/sim/carrier"
	"github.com/cellpost/cellpost/internal/sim/mqttpeer"
	"github.com/cellpost/cellpost/internal/sim/network"
	"github.com/cellpost/cellpost/internal/sim/simmodem"
	"github.com/cellpost/cellpost/internal/wake"
)

const (
	powerHub = "+447700900090"
	// What powerWatched sends goes to the webhook and the mailbox as well as to MQTT.
	powerWatched = "+447700900091"
	powerOther   = "+447700900092"
)

var powerKey = [32]byte{7}

// powerLink is a modem or a carrier's account.
type powerLink struct{ name, number string }

// powerRig is a gateway with every kind of link. All but its disk outlives a cut.
type powerRig struct {
	*testing.T
	disk            *disk
	dataDir, config string
	httpAddress     string
	network         *network.Network
	modems          []*simmodem.Modem
	carriers        []*carrier.Carrier
	links           []powerLink
	peer, sensors   *mqttpeer.Peer // on the fleet's broker, and on the sensors'
	ledger          *powerLedger
	// notifiersAway has the webhooks and the mail server turn the agent away.
	notifiersAway atomic.Bool
	// signs has a token for each thing that the agent is seen to do.
	signs chan struct{}
}

func newPowerRig(t *testing.T, megabytes, tanks int) *powerRig {
	harness.Binary(t, "cellpost")
	dir := t.TempDir()
	r := &powerRig{T: t, disk: newDisk(t, megabytes), ledger: newPowerLedger(tanks), signs: make(chan struct{}, 1000)}
	r.dataDir, r.config = filepath.Join(r.disk.Dir, "data"), filepath.Join(dir, "cellpost.toml")
	r.network = network.New(network.Options{Retry: 200 * time.Millisecond, OnMessage: func(network.Message) { r.sign() }})
	t.Cleanup(r.network.Close)
	r.httpAddress = r.reserveAddress()

	config := fmt.Sprintf(`device = "pump-7"
data_dir = %q
mqtt.broker = %q
http.listen = %q
limits = {attempts = 1000, retry = "10ms"}
webhook.hook = {url = %q, secret = "a long random text"}
email.mail = {server = "smtp://%s", from = "gw@example.net", to = "ops@example.net"}
route = [{sender = %[6]q, via = "hook", continue = true}, {sender = %[6]q, via = "mail", continue = true}]
uplink = {topics = ["plant/#"], to = %q, key = "%x", max_delay = "1s"}
sensors.broker = %q
webhook.pager = {url = %q, secret = "another random text"}
`, r.dataDir, r.startFleetBroker(dir), r.httpAddress, r.startWebhook(viaWebhook), r.startMailServer(), powerWatched, powerHub, powerKey,
		r.startSensorsBroker(dir), r.startWebhook(viaPager))
	config += powerHubConfig() + powerAlertConfig(tanks) + powerRosterConfig()
	config += r.addModem(dir, "stored", `mode = "pdu"`) +
		r.addModem(dir, "direct", "mode = \"pdu\"\nreceive = \"direct\"\nsend = \"stored\"") +
		r.addModem(dir, "text", `mode = "text"`) +
		r.addModem(dir, "block", `mode = "block"`)
	for _, protocol := range carrier.Protocols() {
		config += r.addCarrier(protocol)
	}
	harness.Must(t, os.WriteFile(r.config, []byte(config), 0o600))
	return r
}

func (r *powerRig) sign() {
	wake.Nudge(r.signs)
}

// reserveAddress returns a free port on an address of loopback that nothing
// else here uses, so that the port stays free while the agent is away.
func (r *powerRig) reserveAddress() string {
	l, err := net.Listen("tcp", "127.0.0.77:0")
	harness.Must(r, err)
	defer l.Close()
	return l.Addr().String()
}

func (r *powerRig) addModem(dir, name, keys string) (table string) {
	number, port := fmt.Sprint("+44770090000", len(r.links)+1), filepath.Join(dir, name)
	m := simmodem.New(r.network, simmodem.Config{
		Number: number, Baud: 460800, BootTime: time.Millisecond,
		OnCommand: func(line string) {
			if strings.HasPrefix(line, "AT+CM") || strings.HasPrefix(line, "AT+CNMA") {
				r.sign()
			} else if strings.HasPrefix(line, "AT+CUSD") {
				r.ledger.noteDialled(line)
				r.sign()
			}
		},
	})
	harness.Must(r, m.ListenPTY(port))
	r.modems, r.links = append(r.modems, m), append(r.links, powerLink{name, number})
	return fmt.Sprintf("[modem.%s]\nport = %q\n%s\n", name, port, keys)
}

func (r *powerRig) addCarrier(protocol carrier.Protocol) (table string) {
	number := fmt.Sprint(40540 + len(r.links))
	c := carrier.New(r.network, carrier.Options{
		Protocol: protocol, Window: 4,
		Accounts: []carrier.Account{{Username: number, Password: carrier.Password, Number: number}},
	})
	address, err := c.Listen(carrier.ListenOptions{})
	harness.Must(r, err)
	r.carriers, r.links = append(r.carriers, c), append(r.links, powerLink{string(protocol), number})
	return fmt.Sprintf("[smsc.%s]\nprotocol = %[1]q\naddress = %q\nusername = %q\nsender = %[3]q\npassword = %q\nwindow = 4\n",
		protocol, address, number, carrier.Password)
}

func (r *powerRig) startBroker(dir string) (url string, peer *mqttpeer.Peer) {
	b, err := broker.Start(broker.Options{Dir: dir})
	harness.Must(r, err)
	r.Cleanup(b.Stop)
	peer, err = mqttpeer.Dial(r.Context(), mqttpeer.Options{URL: b.URL()})
	harness.Must(r, err)
	r.Cleanup(peer.Close)
	return b.URL(), peer
}

func (r *powerRig) startSensorsBroker(dir string) (url string) {
	url, r.sensors = r.startBroker(filepath.Join(dir, "sensors"))
	return url
}

// startFleetBroker also starts the consumer that fills the ledger.
func (r *powerRig) startFleetBroker(dir string) (url string) {
	url, r.peer = r.startBroker(filepath.Join(dir, "broker"))
	feed, err := r.peer.Subscribe(r.Context(), harness.Prefix+"#")
	harness.Must(r, err)
	r.network.Go(func(ctx context.Context) {
		for m, err := feed.Next(ctx); err == nil; m, err = feed.Next(ctx) {
			switch topic := strings.TrimPrefix(m.Topic, harness.Prefix); topic {
			case "send", "cmd":
			case powerSiteRaw:
				r.ledger.update(func() { r.ledger.hub.raw[string(m.Payload)] = true })
			case "health":
				r.ledger.noteHealth(m.Payload)
			default:
				r.ledger.noteEvent(topic, m.Payload)
				r.sign()
			}
		}
	})
	return url
}

func (r *powerRig) startWebhook(via string) (url string) {
	hook := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
		body, err := io.ReadAll(request.Body)
		if err != nil || r.notifiersAway.Load() {
			w.WriteHeader(http.StatusServiceUnavailable)
			return
		}
		r.ledger.noteEvent(via, body)
		r.sign()
	}))
	r.Cleanup(hook.Close)
	return hook.URL
}

func (r *powerRig) startMailServer() (address string) {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	harness.Must(r, err)
	var group sync.WaitGroup
	group.Go(func() {
		for conn, err := l.Accept(); err == nil; conn, err = l.Accept() {
			group.Go(func() { r.takeMail(textproto.NewConn(conn)) })
		}
	})
	r.Cleanup(func() {
		l.Close()
		group.Wait()
	})
	return l.Addr().String()
}

func (r *powerRig) takeMail(c *textproto.Conn) {
	defer c.Close()
	if r.notifiersAway.Load() {
		_ = c.PrintfLine("421 not now")
		return
	}
	for err := c.PrintfLine("220 hello"); err == nil; err = c.PrintfLine("250 ok") {
		line, err := c.ReadLine()
		if err != nil {
			return
		}
		if line == "DATA" && c.PrintfLine("354 go on") == nil {
			data, err := c.ReadDotBytes()
			if err != nil {
				return
			}
			r.ledger.noteMail(data)
			r.sign()
		}
	}
}

// waitTaken waits until the agent has acknowledged all that phones have sent.
func (r *powerRig) waitTaken(ctx context.Context) error {
	if err := r.network.WaitIdle(ctx); err != nil {
		return fmt.Errorf("the network still holds %d messages: %w", r.network.Waiting(), err)
	}
	for _, m := range r.modems {
		// The slots of stored sends are freed only at a later sweep.
		taken := func() bool {
			return !slices.ContainsFunc(m.Stored(), func(s simmodem.Stored) bool { return s.Stat == simmodem.Unread || s.Stat == simmodem.Read })
		}
		if err := powerPoll(ctx, taken); err != nil {
			return fmt.Errorf("modem %s still holds %v: %w", m.Number(), m.Stored(), err)
		}
	}
	for i, c := range r.carriers {
		if err := c.WaitIdle(ctx); err != nil {
			return fmt.Errorf("%s still holds messages: %w", carrier.Protocols()[i], err)
		}
	}
	return nil
}

func powerPoll(ctx context.Context, done func() bool) error {
	for !done() {
		select {
		case <-time.After(20 * time.Millisecond):
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	return nil
}
