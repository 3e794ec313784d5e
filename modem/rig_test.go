package modem_test

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cellpost/cellpost/internal/sim/network"
	"github.com/cellpost/cellpost/internal/sim/simmodem"
	"github.com/cellpost/cellpost/internal/wake"
	"github.com/cellpost/cellpost/modem"
	"github.com/cellpost/cellpost/sms"
)

const friend = "+447700900123"

var errDiskFull = errors.New("disk full")

// rig is a Modem, the simulated modem that it drives, and the disk behind it.
type rig struct {
	t      *testing.T
	net    *network.Network
	phone  *network.Phone
	sim    *simmodem.Modem
	config modem.Config
	modem  *modem.Modem
	stop   func()

	receiver modem.Receiver // the rig itself, unless a test puts another here

	changed chan struct{}

	mu        sync.Mutex
	received  []modem.Incoming
	syncs     int
	onReceive func(modem.Incoming) error
	values    map[string]string
	writes    int
	readOnly  bool
}

// simulate runs a test in fake time. The Modem is not yet started.
func simulate(t *testing.T, c simmodem.Config, test func(*testing.T, *rig)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) { test(t, newRig(t, c)) })
}

func newRig(t *testing.T, c simmodem.Config) *rig {
	r := &rig{t: t, net: network.New(network.Options{}), values: map[string]string{}, changed: make(chan struct{}, 1)}
	t.Cleanup(r.net.Close)
	r.receiver = r
	r.phone = r.net.Phone(friend)
	r.sim = simmodem.New(r.net, c)
	r.config = modem.Config{Open: r.sim.Open, Memory: r, OnStatus: func(modem.Status) { r.signal() }}
	return r
}

func (r *rig) signal() { wake.Nudge(r.changed) }

func (r *rig) locked(f func()) {
	r.mu.Lock()
	defer r.mu.Unlock()
	f()
}

func (r *rig) Receive(ctx context.Context, in modem.Incoming) error {
	return r.ReceiveAll(ctx, []modem.Incoming{in})
}

func (r *rig) ReceiveAll(_ context.Context, all []modem.Incoming) error {
	var hook func(modem.Incoming) error
	r.locked(func() { hook = r.onReceive })
	for i := 0; hook != nil && i < len(all); i++ {
		if err := hook(all[i]); err != nil {
			return err
		}
	}
	r.locked(func() { r.received, r.syncs = append(r.received, all...), r.syncs+1 })
	r.signal()
	return nil
}

func (r *rig) beforeReceive(hook func(modem.Incoming) error) { r.locked(func() { r.onReceive = hook }) }

func (r *rig) Recall(_ context.Context, key string) (value string, _ error) {
	r.locked(func() { value = r.values[key] })
	return value, nil
}

func (r *rig) Remember(_ context.Context, key, value string) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.readOnly {
		return errDiskFull
	}
	r.values[key] = value
	r.writes++
	return nil
}

func (r *rig) remembered() (all string) {
	r.locked(func() { all = strings.Join(slices.Collect(maps.Values(r.values)), "\n") })
	return all
}

// start runs a new Modem, as a new process would.
func (r *rig) start() {
	if r.stop != nil {
		r.stop()
	}
	m := modem.New(r.config, r.receiver)
	ctx, cancel := context.WithCancel(context.Background())
	done := make(chan error, 1)
	go func() { done <- m.Run(ctx) }()
	r.modem = m
	r.stop = sync.OnceFunc(func() {
		cancel()
		if err := <-done; err != nil {
			r.t.Errorf("Run: %v", err)
		}
	})
	r.t.Cleanup(r.stop)
}

// up starts the Modem, and lets its first sweep pass.
func (r *rig) up() {
	r.t.Helper()
	r.start()
	r.awaitUp()
	pass(5 * time.Second)
}

// pass lets fake time go by.
func pass(d time.Duration) {
	<-time.After(d)
	synctest.Wait()
}

func (r *rig) await(what string, within time.Duration, holds func() bool) {
	r.t.Helper()
	deadline := time.After(within)
	for !holds() {
		select {
		case <-r.changed:
		case <-deadline:
			commands := r.sim.Commands()
			r.t.Fatalf("no %s within %v\nstatus: %+v\nlast commands: %q", what, within, r.modem.Status(), commands[max(0, len(commands)-25):])
		}
	}
}

func (r *rig) awaitUp() {
	r.t.Helper()
	r.await("service", 3*time.Minute, func() bool { return r.modem.Status().CanSend })
}

func (r *rig) awaitError(words string) {
	r.t.Helper()
	r.await("error about "+words, 3*time.Minute, func() bool {
		s := r.modem.Status()
		return !s.Up && strings.Contains(s.Error, words)
	})
}

func (r *rig) warns(words string) bool {
	return strings.Contains(strings.Join(r.modem.Status().Warnings, "\n"), words)
}

func (r *rig) incoming() (all []modem.Incoming) {
	r.locked(func() { all = slices.Clone(r.received) })
	return all
}

// texts describes what has been received, sorted.
func (r *rig) texts() []string {
	var texts []string
	for _, in := range r.incoming() {
		pdu, _ := sms.DecodePDU(in.PDU)
		switch tpdu := pdu.TPDU.(type) {
		case *sms.Deliver:
			texts = append(texts, sms.Join([]sms.UserData{tpdu.UserData}).Text)
		case *sms.StatusReport:
			texts = append(texts, "report")
		case *sms.Submit:
			texts = append(texts, "submit")
		default:
			texts = append(texts, "undecodable")
		}
	}
	slices.Sort(texts)
	return texts
}

func (r *rig) awaitTexts(within time.Duration, want ...string) {
	r.t.Helper()
	r.await(fmt.Sprintf("%d messages", len(want)), within, func() bool { return len(r.incoming()) >= len(want) })
	if got := r.texts(); !slices.Equal(got, slices.Sorted(slices.Values(want))) {
		r.t.Fatalf("received %q, want %q", got, want)
	}
}

// expectOnly wants each text once, soon, and the stores empty some polls later.
func (r *rig) expectOnly(within time.Duration, want ...string) {
	r.t.Helper()
	r.awaitTexts(within, want...)
	pass(2 * time.Minute)
	r.awaitTexts(0, want...)
	if left := r.sim.Stored(); len(left) > 0 {
		r.t.Fatalf("%d messages are left in the modem", len(left))
	}
}

func (r *rig) must(err error) {
	r.t.Helper()
	if err != nil {
		r.t.Fatal(err)
	}
}

func (r *rig) arrive(text string) {
	r.t.Helper()
	r.must(r.phone.Send(r.sim.Number(), text))
}

func (r *rig) submit(text string) *sms.Submit {
	r.t.Helper()
	to, err := sms.ParseNumber(friend)
	r.must(err)
	parts, err := sms.SplitText(text, sms.SplitOptions{})
	r.must(err)
	return &sms.Submit{To: to, UserData: parts[0]}
}

func (r *rig) encode(tpdu sms.TPDU) []byte {
	r.t.Helper()
	pdu, _, err := sms.PDU{SMSC: r.net.SMSC(), TPDU: tpdu}.Encode()
	r.must(err)
	return pdu
}

// put stores messages with no indication.
func (r *rig) put(store simmodem.Store, texts ...string) {
	r.t.Helper()
	for _, text := range texts {
		s := r.submit(text)
		_, err := r.sim.Put(store, r.encode(&sms.Deliver{From: s.To, SentAt: time.Now(), UserData: s.UserData}))
		r.must(err)
	}
}

func (r *rig) send(text string) error {
	_, err := r.modem.Send(r.t.Context(), modem.Outgoing{Submit: r.submit(text)})
	return err
}

func (r *rig) sendForReport(text string) {
	r.t.Helper()
	s := r.submit(text)
	s.WantReport = true
	_, err := r.modem.Send(r.t.Context(), modem.Outgoing{Submit: s})
	r.must(err)
}

func (r *rig) count(prefix string) (n int) {
	for _, line := range r.sim.Commands() {
		if strings.HasPrefix(line, prefix) {
			n++
		}
	}
	return n
}

// verbs returns the commands so far without their arguments.
func (r *rig) verbs() string {
	var verbs []string
	for _, line := range r.sim.Commands() {
		verb, _, _ := strings.Cut(strings.TrimPrefix(line, "AT+"), "=")
		verbs = append(verbs, verb)
	}
	return strings.Join(verbs, " ")
}

func numbered(n int) []string {
	texts := make([]string, n)
	for i := range texts {
		texts[i] = fmt.Sprint("message ", i)
	}
	return texts
}

func expect[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s: got %v, want %v", what, got, want)
	}
}
