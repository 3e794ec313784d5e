//go:build torture && linux

package torture_test

import (
	"context"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/cellpost/cellpost/internal/control"
	"github.com/cellpost/cellpost/internal/harness"
	"github.com/cellpost/cellpost/internal/message"
	"github.com/cellpost/cellpost/internal/sim/carrier"
	"github.com/cellpost/cellpost/internal/sim/mqttpeer"
	"github.com/cellpost/cellpost/internal/sim/network"
	"github.com/cellpost/cellpost/internal/sim/simmodem"
)

// The links. The modem of soakAway is plugged in only at the end, so that its
// messages wait through every fault.
const soakModem, soakCarrier, soakAway = "main", "carrier", "away"

const (
	soakPhones   = 800
	barredPhone  = "+447700900099"
	soakWindow   = 10
	soakPatience = 2 * time.Minute // for any one thing to happen
)

const soakConfig = `device = "pump-7"
data_dir = %q
[mqtt]
broker = "tcp://%s"
keep_alive = "2s"
[modem.main]
port = %q
send_timeout = "3s"
poll = "2s"
[modem.away]
port = %q
[smsc.carrier]
protocol = "smpp"
address = %q
username = %q
password = %q
sender = %[6]q
window = %[8]d
timeout = "2s"
keep_alive = "1s"
[limits]
keep = %q
part_wait = "2m"
retry = "100ms"
`

// soak is a gateway and everything around it.
type soak struct {
	*testing.T
	random  *rand.Rand
	dir     string
	dataDir string
	disk    *disk
	ledger  *soakLedger

	network                 *network.Network
	modem                   *simmodem.Modem
	peer                    *mqttpeer.Peer
	brokerWire, carrierWire *faultyWire
	reported                int // requests that have asked for a report

	keep  time.Duration
	board boardTime
	log   *os.File
	agent *soakAgent

	foundFull int // how often the agent has reported a full disk
}

func newSoak(t *testing.T, keep time.Duration, megabytes int) *soak {
	t.Helper()
	s := &soak{
		T: t, random: rand.New(rand.NewPCG(*seed, 0)), dir: t.TempDir(), disk: newDisk(t, megabytes),
		ledger: newSoakLedger(keep), keep: keep, board: boardTime{Boot: 1, Synchronised: true},
		network: network.New(network.Options{Retry: 100 * time.Millisecond}),
	}
	s.dataDir = filepath.Join(s.disk.Dir, "data")
	t.Cleanup(s.network.Close)
	for i := range soakPhones {
		s.network.Attach(soakPhone(i), soakHandset{s.ledger, soakPhone(i)})
	}
	s.network.SetFault(barredPhone, network.Fault{Refuse: network.UnassignedNumber})
	s.modem = simmodem.New(s.network, simmodem.Config{})
	harness.Must(t, s.modem.ListenPTY(s.path(soakModem)))
	address, err := carrier.New(s.network, carrier.Options{Window: soakWindow}).Listen(carrier.ListenOptions{})
	harness.Must(t, err)
	s.carrierWire = newFaultyWire(t, "tcp", address)

	s.log, err = os.Create(s.path("agent.log"))
	harness.Must(t, err)
	s.startBroker()
	t.Cleanup(func() {
		if s.agent != nil {
			s.agent.kill()
		}
		s.log.Close()
		if log, _ := os.ReadFile(s.log.Name()); t.Failed() {
			t.Logf("the end of the agents' log:\n%s", log[max(0, len(log)-6000):])
		}
	})
	return s
}

func soakPhone(i int) string { return fmt.Sprint("+447700900", 100+i) }

func (s *soak) path(name string) string { return filepath.Join(s.dir, name) }

// startBroker starts a Mosquitto that drops nothing, and has the ledger listen to it.
func (s *soak) startBroker() {
	program, err := exec.LookPath("mosquitto")
	if err != nil {
		program = "/usr/sbin/mosquitto"
	}
	socket := s.path("mqtt")
	conf := fmt.Sprintf("user root\nlistener 0 %s\nallow_anonymous true\nmax_queued_messages 0\n", socket)
	harness.Must(s, os.WriteFile(s.path("mosquitto.conf"), []byte(conf), 0o600))
	harness.Start(s, program, "-c", s.path("mosquitto.conf"))
	s.until("Mosquitto to listen", func() bool {
		s.peer, err = mqttpeer.Dial(s.Context(), mqttpeer.Options{URL: "unix://" + socket})
		return err == nil
	})
	var consumer sync.WaitGroup
	s.Cleanup(func() { s.peer.Close(); consumer.Wait() })
	events, err := s.peer.Subscribe(s.Context(), harness.Prefix+"#")
	harness.Must(s, err)
	consumer.Go(func() {
		for {
			m, err := events.Next(s.Context())
			if err != nil {
				return
			}
			if topic := strings.TrimPrefix(m.Topic, harness.Prefix); topic != "send" && topic != "health" {
				s.ledger.hear(message.Topic(topic), m.Payload)
			}
		}
	})
	s.brokerWire = newFaultyWire(s, "unix", socket)
}

// until waits for done, and ends the test as soon as the ledger has a complaint.
func (s *soak) until(what string, done func() bool) {
	s.Helper()
	tick := time.NewTicker(10 * time.Millisecond)
	defer tick.Stop()
	for began := time.Now(); ; <-tick.C {
		finished := done()
		if trouble := s.ledger.trouble(); len(trouble) > 0 {
			s.Fatal(strings.Join(trouble, "\n"))
		}
		if finished {
			return
		}
		if time.Since(began) > soakPatience {
			s.Fatalf("waited in vain for %s\n%s\nhealth: %+v", what, s.ledger.unended(), s.health())
		}
	}
}

// health is the zero value while no agent answers.
func (s *soak) health() message.Health {
	ctx, cancel := context.WithTimeout(s.Context(), 10*time.Second)
	defer cancel()
	h, _ := control.Client{DataDir: s.dataDir}.Health(ctx)
	return h
}

func (s *soak) start() {
	s.Helper()
	config := fmt.Sprintf(soakConfig, s.dataDir, s.brokerWire.Address, s.path(soakModem), s.path(soakAway),
		s.carrierWire.Address, carrier.ShortCode, carrier.Password, soakWindow, s.keep.String())
	harness.Must(s, os.WriteFile(s.path("cellpost.toml"), []byte(config), 0o600))
	var err error
	s.agent, err = startSoakAgent(s.path("cellpost.toml"), s.log)
	harness.Must(s, err)
	s.tell()
}

// tell gives the agent the board's time.
func (s *soak) tell() holdings {
	s.Helper()
	h, err := s.agent.tell(s.board)
	if err != nil {
		s.Fatalf("the agent has died: %v", err)
	}
	return h
}

func (s *soak) waitUntilWell() {
	s.Helper()
	s.until("the links to be up, and every event to be out", func() bool {
		h := s.health()
		return h.Links["mqtt"].Up && h.Links[soakModem].Up && h.Links[soakCarrier].Up && h.Queue.Events == 0
	})
}

// traffic starts n messages of every sort.
func (s *soak) traffic(n int) {
	s.Helper()
	oneIn := func(n int) bool { return s.random.IntN(n) == 0 }
	for range n {
		e := &soakEntry{link: soakCarrier, phone: soakPhone(s.random.IntN(soakPhones)), incoming: oneIn(2), parts: 1, fate: message.StateSent}
		if oneIn(3) {
			e.link = soakModem
		}
		if oneIn(10) {
			e.parts = 2 + s.random.IntN(2)
		}
		if oneIn(3) {
			e.validFor = time.Hour
		}
		switch {
		case e.incoming:
		case oneIn(100):
			e.phone, e.fate = barredPhone, message.StateFailed
		case oneIn(5):
			// Each goes to the next phone. This modem can use a reference twice in one second,
			// as no real one can, and two such reports on one number would be the same report.
			s.reported++
			e.phone, e.report, e.fate = soakPhone(s.reported%soakPhones), true, message.StateDelivered
		}
		s.send(e)
	}
}

// park sends a message that waits for the absent modem.
func (s *soak) park(validFor time.Duration, fate message.State) *soakEntry {
	s.Helper()
	e := &soakEntry{link: soakAway, phone: soakPhone(0), parts: 1, validFor: validFor, fate: fate}
	s.send(e)
	return e
}

func (s *soak) send(e *soakEntry) {
	s.Helper()
	s.ledger.begin(e)
	if e.incoming {
		to := map[string]string{soakModem: s.modem.Number(), soakCarrier: carrier.ShortCode}[e.link]
		harness.Must(s, s.network.Phone(e.phone).Send(to, e.text()))
		return
	}
	request := struct {
		harness.Request
		ValidFor string `json:"valid_for,omitempty"`
	}{Request: harness.Request{ID: e.id, To: e.phone, Text: e.text(), Report: e.report, Via: []string{e.link}}}
	if e.validFor > 0 {
		request.ValidFor = e.validFor.String()
	}
	payload, err := json.Marshal(request)
	harness.Must(s, err)
	harness.Must(s, s.peer.Publish(s.Context(), harness.Prefix+"send", payload))
}
