//go:build torture && linux

package torture_test

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"mime/quotedprintable"
	"net/mail"
	"slices"
	"strings"
	"sync"

	"github.com/cellpost/cellpost/internal/harness"
	"github.com/cellpost/cellpost/internal/message"
)

// The ways by which an incoming message leaves the agent.
const (
	viaMQTT    = string(message.TopicReceived)
	viaWebhook = "webhook"
	viaMail    = "mail"
)

// powerRequest is a request, and whether the broker, HTTP or the command line took it.
type powerRequest struct {
	harness.Request
	acknowledged bool
}

// powerIncoming is a message that a phone has sent to a link.
type powerIncoming struct{ from, link, text string }

// powerCopy names an incoming message at one of its destinations.
type powerCopy struct{ via, text string }

// powerLedger is what the agent was given and what came out of it, kept where no cut reaches.
type powerLedger struct {
	mu      sync.Mutex
	changed chan struct{} // closed and replaced at each change

	requests []powerRequest
	incoming []powerIncoming
	readings []string

	health    message.Health
	events    map[string]map[int64][]byte   // by topic and seq
	statuses  map[string][]message.Status   // by id
	copies    map[powerCopy]map[string]bool // the ids that each came under
	unmatched map[string][]message.Status   // reports that matched no message, by recipient
	repeats   int                           // events that came again unchanged
	faults    []string

	hub      powerHubLedger
	alerts   powerAlertLedger
	commands powerCommandLedger
}

func newPowerLedger(tanks int) *powerLedger {
	return &powerLedger{
		changed: make(chan struct{}), events: map[string]map[int64][]byte{},
		statuses: map[string][]message.Status{}, unmatched: map[string][]message.Status{},
		copies:   map[powerCopy]map[string]bool{},
		hub:      powerHubLedger{events: map[string]int{}, raw: map[string]bool{}},
		alerts:   powerAlertLedger{tanks: make([][]string, tanks), events: map[string]int{}, webhook: map[string]int{}},
		commands: powerCommandLedger{repeats: map[string]int{}, results: map[string][]message.CommandResult{}, dialled: map[string]int{}},
	}
}

func (l *powerLedger) update(change func()) {
	l.mu.Lock()
	defer l.mu.Unlock()
	change()
	close(l.changed)
	l.changed = make(chan struct{})
}

// await waits until done holds, which it calls with the ledger locked.
func (l *powerLedger) await(ctx context.Context, done func() bool) error {
	for {
		l.mu.Lock()
		ok, changed := done(), l.changed
		l.mu.Unlock()
		if ok {
			return nil
		}
		select {
		case <-changed:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

func (l *powerLedger) decode(payload []byte, into any) {
	if err := json.Unmarshal(payload, into); err != nil {
		l.faults = append(l.faults, fmt.Sprintf("%s: %v", payload, err))
	}
}

func (l *powerLedger) noteHealth(payload []byte) {
	l.update(func() {
		l.health = message.Health{}
		l.decode(payload, &l.health)
	})
}

// noteEvent counts an event even if it reuses a seq, so that this fault is not taken for a loss too.
func (l *powerLedger) noteEvent(topic string, payload []byte) {
	l.update(func() {
		var event struct {
			message.Status
			Text string
		}
		l.decode(payload, &event)
		if l.events[topic] == nil {
			l.events[topic] = map[int64][]byte{}
		}
		switch earlier := l.events[topic][event.Seq]; {
		case bytes.Equal(earlier, payload):
			l.repeats++
			return
		case earlier != nil:
			l.faults = append(l.faults, fmt.Sprintf("%s %d came as %s and then as %s", topic, event.Seq, earlier, payload))
		}
		l.events[topic][event.Seq] = payload
		switch topic {
		case string(message.TopicStatus):
			l.statuses[event.ID] = append(l.statuses[event.ID], event.Status)
		case string(message.TopicReport):
			l.unmatched[event.To] = append(l.unmatched[event.To], event.Status)
		case viaMQTT, viaWebhook:
			l.addCopy(powerCopy{topic, event.Text}, event.ID)
		case string(message.TopicReading):
			l.hub.events[event.Text]++
		case string(message.TopicAlert):
			l.alerts.events[event.Text]++
		case viaPager:
			l.alerts.webhook[event.Text]++
		case string(message.TopicCommandResult):
			var result message.CommandResult
			l.decode(payload, &result)
			l.commands.results[result.ID] = append(l.commands.results[result.ID], result)
		}
	})
}

func (l *powerLedger) noteMail(data []byte) {
	l.update(func() {
		var body []byte
		m, err := mail.ReadMessage(bytes.NewReader(data))
		if err == nil {
			body, err = io.ReadAll(quotedprintable.NewReader(m.Body))
		}
		if err != nil {
			l.faults = append(l.faults, fmt.Sprintf("%v in the mail %q", err, data))
			return
		}
		text, _, _ := strings.Cut(string(body), "\n")
		l.addCopy(powerCopy{viaMail, text}, m.Header.Get("Message-ID"))
	})
}

func (l *powerLedger) addCopy(c powerCopy, id string) {
	if l.copies[c] == nil {
		l.copies[c] = map[string]bool{}
	}
	l.copies[c][id] = true
}

// reacted reports whether each frame, command and crossing has had its event.
func (l *powerLedger) reacted() bool {
	untold := func(crossing string) bool { return l.alerts.events[crossing] == 0 }
	return len(l.hub.published()) == len(l.hub.frames) && len(l.commands.answered()) == len(l.commands.given) &&
		!slices.ContainsFunc(slices.Concat(l.alerts.tanks...), untold)
}

// drained reports whether the agent says that it has nothing left to pass on.
func (l *powerLedger) drained() bool {
	for name, link := range l.health.Links {
		if link.Waiting > 0 && name != "mqtt" {
			return false
		}
	}
	return l.health.Online && l.health.Queue.Outgoing == 0
}
