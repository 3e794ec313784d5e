//go:build torture && linux

package torture_test

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/cellpost/cellpost/internal/harness"
	"github.com/cellpost/cellpost/internal/message"
	"github.com/cellpost/cellpost/internal/sim/network"
	"github.com/cellpost/cellpost/sms"
)

const (
	powerOnCall = "+447700900094"
	// powerMostTanks and powerRosters are together the most alerts that a config may have.
	powerMostTanks = 250
	// viaPager is the webhook that the alerts go to.
	viaPager = "pager"
)

// powerCourse is the states that each tank's alert goes through, once. The broker
// may repeat an old reading at any time, so a state that came round again could
// rightly go untold. The recovery is told only if the agent remembers the alarm.
var powerCourse = []struct {
	state message.AlertState
	base  int // and the tank's number, which makes each reading unique
}{{message.AlertAbove, 3000}, {message.AlertOK, 1000}, {message.AlertBelow, 0}}

// powerAlertLedger is the ledger's part for alerts. A crossing goes by the text that tells of it.
type powerAlertLedger struct {
	tanks           [][]string     // each one's crossings
	events, webhook map[string]int // how often each was told
}

// powerAlertConfig puts the topics within the uplink's filter, so that one subscription serves all.
func powerAlertConfig(tanks int) string {
	var config strings.Builder
	for tank := range tanks {
		fmt.Fprintf(&config, `[[alert]]
name = "tank%d"
topic = "plant/tank/%[1]d"
above = 2000
below = 500
text = "{name} {state} {value}"
recovery_text = "{name} {state} {value}"
notify = [%q, %q]
`, tank, powerOnCall, viaPager)
	}
	return config.String()
}

// offerCrossing moves on a tank whose last crossing has been told, so that
// the order in which the broker repeats readings makes no difference.
func (p *powerTrial) offerCrossing() {
	var tank int
	var value string
	p.ledger.update(func() {
		l := &p.ledger.alerts
		tank = slices.IndexFunc(l.tanks, func(crossings []string) bool {
			return len(crossings) == 0 || len(crossings) < len(powerCourse) && l.events[crossings[len(crossings)-1]] > 0
		})
		if tank < 0 {
			return
		}
		next := powerCourse[len(l.tanks[tank])]
		value = strconv.Itoa(next.base + tank)
		l.tanks[tank] = append(l.tanks[tank], fmt.Sprintf("tank%d %s %s", tank, next.state, value))
		p.ledger.readings = append(p.ledger.readings, value)
	})
	if tank < 0 {
		p.Fatal("every alert has run its course, or has a crossing that was never told")
	}
	harness.Must(p, p.sensors.Publish(p.Context(), fmt.Sprint("plant/tank/", tank), []byte(value)))
}

// checkAlerts wants each event to reach both subscribers, and none but for a crossing.
func (a *powerAudit) checkAlerts(l *powerAlertLedger, atPhone []network.Part) {
	texts := map[string]int{}
	for _, part := range atPhone {
		texts[sms.Join([]sms.UserData{part.UserData}).Text]++
	}
	crossings := slices.Concat(l.tanks...)
	a.crossings = len(crossings)
	for _, crossing := range crossings {
		if l.events[crossing] > 1 {
			a.crossingsTwice++
		}
	}
	for via, told := range map[string]map[string]int{"MQTT": l.events, viaPager: l.webhook, "the phone": texts} {
		for _, crossing := range crossings {
			if told[crossing] < max(1, l.events[crossing]) {
				a.lost = append(a.lost, fmt.Sprintf("the alert %q has %d events, and reached %s %d times", crossing, l.events[crossing], via, told[crossing]))
			}
		}
		for text := range told {
			if !slices.Contains(crossings, text) {
				a.faults = append(a.faults, fmt.Sprintf("the alert %q reached %s, with no such crossing", text, via))
			}
		}
	}
}
