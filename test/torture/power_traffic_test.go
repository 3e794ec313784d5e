//go:build torture && linux

package torture_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"net/http"
	"os/exec"
	"slices"
	"strings"

	"github.com/cellpost/cellpost/internal/harness"
	"github.com/cellpost/cellpost/internal/message"
)

var powerClient = http.Client{Transport: &http.Transport{DisableKeepAlives: true}, Timeout: powerPatience}

// text names its message in every part, so that each part can be counted.
func (p *powerTrial) text(way string, link powerLink) (name, text string) {
	p.named++
	name = fmt.Sprint(way, "-", link.name, "-", p.named)
	if p.random.IntN(4) == 0 {
		return name, strings.Repeat(name+".", 200/len(name))
	}
	return name, name + "."
}

// request is to one of 900 phones, so that each has the parts of few messages.
func (p *powerTrial) request(source string, link powerLink) harness.Request {
	id, text := p.text(source, link)
	return harness.Request{
		ID: id, To: fmt.Sprint("+447700900", 100+p.named%900), Text: text,
		Via: []string{link.name}, Report: p.random.IntN(2) == 0,
	}
}

func (p *powerTrial) record(r harness.Request, acknowledged bool) {
	p.ledger.update(func() { p.ledger.requests = append(p.ledger.requests, powerRequest{r, acknowledged}) })
}

func (p *powerTrial) encode(r harness.Request) []byte {
	payload, err := json.Marshal(r)
	harness.Must(p, err)
	return payload
}

// offerTraffic gives each link a message either way. The clients never try
// again for want of an answer, since that would hide a loss.
func (p *powerTrial) offerTraffic() {
	byCommand := p.request("cli", p.links[p.random.IntN(len(p.links))])
	send := exec.CommandContext(p.Context(), harness.Binary(p, "cellpost"), "--config", p.config, "send", byCommand.To, byCommand.Text,
		"--id", byCommand.ID, "--via", byCommand.Via[0], fmt.Sprint("--report=", byCommand.Report))
	p.clients.Go(func() { p.record(byCommand, send.Run() == nil) })

	// The other kinds of traffic take any place among the links'.
	others := []func(){p.offerFrames, p.offerCrossing, p.offerCommands}
	for _, i := range p.random.Perm(len(p.links) + len(others)) {
		if i >= len(p.links) {
			others[i-len(p.links)]()
			continue
		}
		link := p.links[i]
		r := p.request("mqtt", link)
		harness.Must(p, p.peer.Publish(p.Context(), harness.Prefix+"send", p.encode(r)))
		p.record(r, true)

		m := powerIncoming{from: powerOther, link: link.name}
		if _, m.text = p.text("in", link); p.random.IntN(3) == 0 || p.notifiersAway.Load() {
			m.from = powerWatched
		}
		harness.Must(p, p.network.Phone(m.from).Send(link.number, m.text))
		p.ledger.update(func() { p.ledger.incoming = append(p.ledger.incoming, m) })
	}
	for range 2 {
		// Long enough that a few fill an SMS.
		reading := fmt.Sprintf("%016x%016x", p.random.Uint64(), p.random.Uint64())
		harness.Must(p, p.sensors.Publish(p.Context(), "plant/meter", []byte(reading)))
		p.ledger.update(func() { p.ledger.readings = append(p.ledger.readings, reading) })

		r := p.request("http", p.links[p.random.IntN(len(p.links))])
		body := p.encode(r)
		p.clients.Go(func() { p.record(r, p.post(body)) })
	}
}

func (p *powerTrial) post(body []byte) (acknowledged bool) {
	response, err := powerClient.Post("http://"+p.httpAddress+"/api/v1/messages", "application/json", bytes.NewReader(body))
	if err != nil {
		return false
	}
	defer response.Body.Close()
	p.sign()
	return response.StatusCode == http.StatusAccepted
}

func (p *powerTrial) linksUp(butFor []string) bool {
	response, err := powerClient.Get("http://" + p.httpAddress + "/api/v1/health")
	if err != nil {
		return false
	}
	defer response.Body.Close()
	var health message.Health
	if json.NewDecoder(response.Body).Decode(&health) != nil || len(health.Links) < len(p.links) {
		return false
	}
	for name, link := range health.Links {
		if !link.Up && !slices.Contains(butFor, name) {
			return false
		}
	}
	return true
}
