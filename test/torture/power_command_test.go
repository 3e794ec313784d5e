//go:build torture && linux

package torture_test

import (
	"encoding/hex"
	"encoding/json"
	"fmt"
	"reflect"
	"slices"
	"strings"

	"github.com/cellpost/cellpost/internal/harness"
	"github.com/cellpost/cellpost/internal/message"
	"github.com/cellpost/cellpost/internal/sim/network"
)

// powerRosters is how many alerts the commands add subscribers to. They are never raised.
const powerRosters = 6

// powerCommand is what goes on cmd. A ussd shows at the modem each time that it
// runs, and its arguments wait outside the spool. A subscribe has a lasting effect.
type powerCommand struct {
	ID      string `json:"id"`
	Command string `json:"command"`
	Modem   string `json:"modem,omitempty"`
	Code    string `json:"code,omitempty"`
	Alert   string `json:"alert,omitempty"`
	To      string `json:"to,omitempty"`
}

// powerCommandLedger is the ledger's part for commands.
type powerCommandLedger struct {
	given   []powerCommand
	repeats map[string]int                     // by id
	results map[string][]message.CommandResult // by id
	dialled map[string]int                     // by USSD code
	// subscribed had succeeded when the rosters were asked for.
	subscribed []powerCommand
}

var powerAskRosters = powerCommand{ID: "rosters", Command: "alerts"}

func powerRosterConfig() string {
	var config strings.Builder
	for i := range powerRosters {
		fmt.Fprintf(&config, "[[alert]]\nname = \"roster%d\"\ntopic = \"plant/unused\"\nabove = 0\n", i)
	}
	return config.String()
}

func (l *powerLedger) noteDialled(line string) {
	_, code, _ := strings.Cut(line, `"`)
	code, _, _ = strings.Cut(code, `"`)
	if ucs2, err := hex.DecodeString(code); err == nil { // as in text mode
		code = strings.ReplaceAll(string(ucs2), "\x00", "")
	}
	if code != "" {
		l.update(func() { l.commands.dialled[code]++ })
	}
}

// answered returns the commands that may be repeated without hiding a loss.
func (l *powerCommandLedger) answered() []powerCommand {
	return slices.DeleteFunc(slices.Clone(l.given), func(c powerCommand) bool { return l.results[c.ID] == nil })
}

func (p *powerTrial) publishCommand(c powerCommand) {
	payload, err := json.Marshal(c)
	harness.Must(p, err)
	harness.Must(p, p.peer.Publish(p.Context(), harness.Prefix+string(message.TopicCommand), payload))
}

func (p *powerTrial) give(c powerCommand) {
	p.ledger.update(func() { p.ledger.commands.given = append(p.ledger.commands.given, c) })
	p.publishCommand(c)
}

// repeat uses an id again, for what would do harm if it ran.
func (p *powerTrial) repeat(c powerCommand) {
	if c.Command == "subscribe" {
		c.Command = "unsubscribe"
	}
	p.ledger.update(func() { p.ledger.commands.repeats[c.ID]++ })
	p.publishCommand(c)
}

// offerCommands gives one of each kind, and repeats a recent one.
func (p *powerTrial) offerCommands() {
	p.commanded++
	n := p.commanded
	code := fmt.Sprint("*100*", n, "#")
	p.network.SetMenu(code, network.Menu{Text: fmt.Sprint("Answer ", n)})
	p.give(powerCommand{ID: fmt.Sprint("ussd-", n), Command: "ussd", Modem: p.links[p.random.IntN(len(p.modems))].name, Code: code})
	p.give(powerCommand{ID: fmt.Sprint("subscribe-", n), Command: "subscribe", Alert: fmt.Sprint("roster", n%powerRosters), To: fmt.Sprint("+447700900", 100+n)})

	var answered []powerCommand
	p.ledger.update(func() { answered = p.ledger.commands.answered() })
	if back := p.random.IntN(4); back < len(answered) {
		p.repeat(answered[len(answered)-1-back])
	}
}

// repeatCommands repeats all that have a result, and then asks for the rosters.
func (p *powerTrial) repeatCommands() {
	var answered []powerCommand
	p.ledger.update(func() {
		l := &p.ledger.commands
		answered = l.answered()
		l.subscribed = slices.DeleteFunc(l.answered(), func(c powerCommand) bool { return c.Command != "subscribe" || !l.results[c.ID][0].OK })
	})
	for _, c := range answered {
		p.repeat(c)
	}
	p.give(powerAskRosters)
}

func (a *powerAudit) checkCommands(l *powerCommandLedger) {
	for _, c := range l.given {
		a.commands++
		a.commandRepeats += l.repeats[c.ID]
		results := l.results[c.ID]
		if len(results) <= l.repeats[c.ID] {
			a.lost = append(a.lost, fmt.Sprintf("the command %s was given %d times, and has %d results", c.ID, 1+l.repeats[c.ID], len(results)))
			continue
		}
		first := results[0]
		for _, later := range results[1:] {
			if later.Seq = first.Seq; !reflect.DeepEqual(first, later) {
				a.faults = append(a.faults, fmt.Sprintf("the command %s had the result %s, and then %s", c.ID, powerOutcome(first), powerOutcome(later)))
				break
			}
		}
		if runs := l.dialled[c.Code]; runs > 1 || runs == 0 && c.Code != "" && first.OK {
			a.faults = append(a.faults, fmt.Sprintf("the command %s reached the modem %d times, with the result %s", c.ID, runs, powerOutcome(first)))
		}
		switch {
		case first.OK:
		case first.Error.Code == message.CodeUnknownOutcome:
			a.commandsCutOff++
		default:
			a.faults = append(a.faults, fmt.Sprintf("the command %s had the result %s", c.ID, powerOutcome(first)))
		}
	}
	a.checkRosters(l)
}

func (a *powerAudit) checkRosters(l *powerCommandLedger) {
	results := l.results[powerAskRosters.ID]
	if results == nil {
		return // not asked yet, or counted as lost
	}
	var alerts []message.AlertSummary
	if err := json.Unmarshal(results[0].Result, &alerts); err != nil {
		a.faults = append(a.faults, fmt.Sprintf("the rosters can't be read: %v", err))
	}
	for _, c := range l.subscribed {
		if !slices.ContainsFunc(alerts, func(s message.AlertSummary) bool { return s.Name == c.Alert && slices.Contains(s.Subscribers, c.To) }) {
			a.lost = append(a.lost, fmt.Sprintf("the command %s succeeded, but %s has no subscriber %s", c.ID, c.Alert, c.To))
		}
	}
}

func powerOutcome(r message.CommandResult) string {
	if r.Error != nil {
		return fmt.Sprintf("%s %s (%s)", r.Command, r.Error.Code, r.Error.Message)
	}
	return fmt.Sprintf("%s ok %.100s", r.Command, r.Result)
}
