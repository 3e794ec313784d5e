//go:build torture && linux

package torture_test

import (
	"fmt"
	"slices"
	"time"

	"github.com/cellpost/cellpost/internal/harness"
	"github.com/cellpost/cellpost/internal/message"
	"github.com/cellpost/cellpost/internal/telemetry"
)

// The agent is the hub of one site, which the trial plays.
const (
	powerSite       = "well-1"
	powerSiteNumber = "+447700900093"
	powerSiteTopic  = "well/depth"
	// powerSiteRaw is where the hub publishes the site's payloads as they are.
	powerSiteRaw = string(message.TopicSite) + "/" + powerSite + "/" + powerSiteTopic
)

var powerSiteKey = [32]byte{9}

// powerFrame is a frame that the site has sent.
type powerFrame struct {
	sealed   []byte
	readings []string
}

// powerHubLedger is the ledger's part for the site.
type powerHubLedger struct {
	frames  []powerFrame
	replays int
	events  map[string]int  // how many reading events each payload has had
	raw     map[string]bool // these have no seq, so a repeat shows nothing
}

func powerHubConfig() string {
	return fmt.Sprintf("[site.%s]\nkey = \"%x\"\n", powerSite, powerSiteKey)
}

// published returns the frames that the hub has surely taken. Only those are
// sent again, since the second copy of any other would hide a loss of the first.
func (h *powerHubLedger) published() []powerFrame {
	return slices.DeleteFunc(slices.Clone(h.frames), func(f powerFrame) bool { return h.events[f.readings[0]] == 0 })
}

// newFrame now and then begins an epoch, as a site does when it restarts.
func (p *powerTrial) newFrame(way string) []byte {
	if p.sealer == nil || p.random.IntN(10) == 0 {
		p.sealer = telemetry.NewSealer(powerSiteKey)
	}
	var f powerFrame
	var readings []telemetry.Reading
	now := time.Now()
	for range 2 {
		p.named++
		payload := fmt.Sprint(way, "-", p.named)
		f.readings = append(f.readings, payload)
		readings = append(readings, telemetry.Reading{Topic: powerSiteTopic, Payload: []byte(payload), At: now})
	}
	packed, err := telemetry.Pack(readings, telemetry.Text, telemetry.Clock{Now: now, Synchronised: true})
	harness.Must(p, err)
	f.sealed = p.sealer.Seal(packed[0].Plaintext)
	p.ledger.update(func() { p.ledger.hub.frames = append(p.ledger.hub.frames, f) })
	return f.sealed
}

func (p *powerTrial) publishFrame(sealed []byte) {
	harness.Must(p, p.peer.Publish(p.Context(), "cellpost/"+powerSite+"/uplink", sealed))
}

func (p *powerTrial) textFrame(link powerLink, sealed []byte) {
	phone := p.network.Phone(powerSiteNumber)
	if p.random.IntN(2) == 0 {
		harness.Must(p, phone.Send(link.number, telemetry.EncodeText(sealed)))
	} else {
		harness.Must(p, phone.SendData(link.number, sealed, nil))
	}
}

// offerFrames sends a new frame by SMS and one by MQTT, and a recent one again.
func (p *powerTrial) offerFrames() {
	link := p.links[p.random.IntN(len(p.links))]
	p.textFrame(link, p.newFrame(link.name))
	p.publishFrame(p.newFrame("mqtt"))

	back, way := p.random.IntN(4), p.random.IntN(2*len(p.links))
	var again []byte
	p.ledger.update(func() {
		if taken := p.ledger.hub.published(); back < len(taken) {
			again = taken[len(taken)-1-back].sealed
			p.ledger.hub.replays++
		}
	})
	switch {
	case again == nil:
	case way < len(p.links):
		harness.Must(p, p.network.Phone(powerSiteNumber).Send(p.links[way].number, telemetry.EncodeText(again)))
	default:
		p.publishFrame(again)
	}
}

// replayFrames sends all the taken frames again. The new one behind them keeps
// the audit open until the hub has been through them.
func (p *powerTrial) replayFrames() {
	var taken []powerFrame
	p.ledger.update(func() {
		taken = p.ledger.hub.published()
		p.ledger.hub.replays += len(taken)
	})
	for _, f := range taken {
		p.publishFrame(f.sealed)
	}
	p.publishFrame(p.newFrame("last"))
}

func (a *powerAudit) checkHub(h *powerHubLedger) {
	a.frames, a.replays = len(h.frames), h.replays
	for _, f := range h.frames {
		for _, reading := range f.readings {
			switch events := h.events[reading]; {
			case events == 0:
				a.lost = append(a.lost, "the site's reading "+reading+" has no event")
			case events > 1:
				a.faults = append(a.faults, fmt.Sprintf("the site's reading %s has %d events", reading, events))
			}
			if !h.raw[reading] {
				a.lost = append(a.lost, "the site's reading "+reading+" never came on its own topic")
			}
		}
	}
}
