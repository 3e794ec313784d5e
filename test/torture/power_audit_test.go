//go:build torture && linux

package torture_test

import (
	"bytes"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/cellpost/cellpost/internal/message"
	"github.com/cellpost/cellpost/internal/sim/carrier"
	"github.com/cellpost/cellpost/internal/sim/network"
	"github.com/cellpost/cellpost/internal/telemetry"
	"github.com/cellpost/cellpost/sms"
)

// powerAudit is the ledger set against what phones and consumers have.
type powerAudit struct {
	// lost was acknowledged and has not arrived, unfinished lacks a status or
	// an event, and faults are the other broken promises.
	lost, unfinished, faults []string

	requests, reports, incoming, notified, readings, events int
	frames, replays, crossings, commands, commandRepeats    int
	// What the guarantees allow.
	sentTwice, smppTwice, readingsTwice, eventsAgain int
	crossingsTwice, commandsCutOff                   int
}

func (a *powerAudit) String() string {
	return fmt.Sprintf("%d requests (%d with reports), %d incoming messages (%d also to webhook and mail), %d readings, "+
		"%d frames as a hub (and %d replays), %d alert crossings, %d commands (and %d repeats), %d events: "+
		"%d lost, %d unfinished, %d other faults; %d sent twice with maybe_duplicate, %d SMPP deliveries and %d readings doubled, "+
		"%d crossings told twice, %d commands with unknown_outcome, %d events repeated unchanged",
		a.requests, a.reports, a.incoming, a.notified, a.readings, a.frames, a.replays, a.crossings, a.commands, a.commandRepeats, a.events,
		len(a.lost), len(a.unfinished), len(a.faults), a.sentTwice, a.smppTwice, a.readingsTwice, a.crossingsTwice, a.commandsCutOff, a.eventsAgain)
}

func (a *powerAudit) complete() bool { return len(a.lost)+len(a.unfinished) == 0 }

func (l *powerLedger) audit(n *network.Network) *powerAudit {
	l.mu.Lock()
	defer l.mu.Unlock()
	a := &powerAudit{faults: slices.Clone(l.faults), eventsAgain: l.repeats}
	for _, r := range l.requests {
		a.checkRequest(r, l.statuses[r.ID], l.unmatched[r.To], n.Phone(r.To).Parts())
	}
	a.checkIncoming(l)
	a.checkReadings(l, n.Phone(powerHub).Parts())
	a.checkHub(&l.hub)
	a.checkAlerts(&l.alerts, n.Phone(powerOnCall).Parts())
	a.checkCommands(&l.commands)
	for topic, events := range l.events {
		a.events += len(events)
		for seq := range slices.Max(slices.Collect(maps.Keys(events))) {
			if events[seq+1] == nil {
				a.unfinished = append(a.unfinished, fmt.Sprintf("%s has a gap at seq %d", topic, seq+1))
			}
		}
	}
	return a
}

func (a *powerAudit) checkRequest(r powerRequest, statuses, unmatched []message.Status, atPhone []network.Part) {
	var parts []string
	for _, part := range atPhone {
		concat, _ := part.UserData.Header.Concat()
		if text := sms.Join([]sms.UserData{part.UserData}).Text; strings.Contains(text, r.ID+".") {
			parts = append(parts, fmt.Sprint(concat.Seq, text))
		}
	}
	// One whose answer the cut took may have been stored or not, but not by halves.
	if !r.acknowledged && len(statuses)+len(parts) == 0 {
		return
	}
	a.requests++
	distinct, whole := slices.Compact(slices.Sorted(slices.Values(parts))), ""
	for _, part := range distinct {
		whole += part[1:]
	}
	if whole != r.Text {
		a.lost = append(a.lost, fmt.Sprintf("%s arrived as %q, with the statuses %+v", r.ID, parts, statuses))
		return
	}
	states := map[message.State]message.Status{}
	for _, s := range statuses {
		if states[s.State] = s; s.Error != nil {
			a.faults = append(a.faults, fmt.Sprintf("%s is %s: %v", r.ID, s.State, s.Error))
		}
	}
	final := message.StateSent
	if r.Report {
		final = message.StateDelivered
		a.reports++
	}
	switch status, ok := states[final]; {
	case !ok:
		a.unfinished = append(a.unfinished, fmt.Sprintf("%s is not %s: %+v, with the unmatched reports %+v", r.ID, final, statuses, unmatched))
	case len(parts) > len(distinct) && !status.MaybeDuplicate:
		a.faults = append(a.faults, r.ID+" went twice without maybe_duplicate")
	case len(parts) > len(distinct):
		a.sentTwice++
	}
}

func (a *powerAudit) checkIncoming(l *powerLedger) {
	unclaimed := maps.Clone(l.copies)
	for _, m := range l.incoming {
		a.incoming++
		ways := []string{viaMQTT}
		if m.from == powerWatched {
			ways = append(ways, viaWebhook, viaMail)
			a.notified++
		}
		name, _, _ := strings.Cut(m.text, ".")
		var missing []string
		for _, via := range ways {
			c := powerCopy{via, m.text}
			delete(unclaimed, c)
			switch ids := len(l.copies[c]); {
			case ids == 0:
				missing = append(missing, via)
			case ids > 1 && m.link != string(carrier.SMPP): // which has no stamp to know a repeat by
				a.faults = append(a.faults, fmt.Sprintf("%s reached %s under %d ids", name, via, ids))
			case ids > 1 && via == viaMQTT:
				a.smppTwice++
			}
		}
		if missing != nil {
			a.lost = append(a.lost, fmt.Sprintf("%s never reached %v", name, missing))
		}
	}
	for c := range unclaimed {
		a.faults = append(a.faults, fmt.Sprintf("%s got %q, which nobody sent", c.via, c.text))
	}
}

func (a *powerAudit) checkReadings(l *powerLedger, atHub []network.Part) {
	var keys telemetry.Keyring
	keys.Add("pump-7", powerKey)
	frames, arrived := map[string][]byte{}, map[string]int{}
	for _, part := range atHub {
		frame, err := keys.Open(part.UserData.Body)
		if err != nil {
			a.faults = append(a.faults, fmt.Sprintf("the hub got %x: %v", part.UserData.Body, err))
			continue
		}
		// A hub drops a frame whose number it has seen.
		number := fmt.Sprint(frame.Epoch, "/", frame.Counter)
		if earlier, ok := frames[number]; ok {
			if !bytes.Equal(earlier, part.UserData.Body) {
				a.faults = append(a.faults, "two frames have the number "+number)
			}
			continue
		}
		frames[number] = part.UserData.Body
		for _, reading := range frame.Readings {
			arrived[string(reading.Payload)]++
		}
	}
	for _, reading := range l.readings {
		if a.readings++; arrived[reading] == 0 {
			a.lost = append(a.lost, "the reading "+reading+" never reached the hub")
		} else if arrived[reading] > 1 {
			a.readingsTwice++
		}
	}
}
