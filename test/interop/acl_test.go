//go:build interop

package interop_test

import (
	"fmt"
	"os"
	"os/exec"
	"os/user"
	"strings"
	"testing"

	"github.com/cellpost/cellpost/internal/harness"
	"github.com/cellpost/cellpost/internal/sim/mqttpeer"
)

// aclRig is a Mosquitto that is set up as the manual says.
type aclRig struct {
	*fleetRig
	devices, managers string // the listeners
}

func manualBlock(t *testing.T, language string) string {
	page, err := os.ReadFile("../../docs/brokers.md")
	harness.Must(t, err)
	_, rest, _ := strings.Cut(string(page), "```"+language+"\n")
	block, _, ok := strings.Cut(rest, "```")
	if !ok {
		t.Fatalf("docs/brokers.md has no %s block", language)
	}
	return block
}

// newACLRig changes only ports and paths, and the pairs in edits.
func newACLRig(t *testing.T, edits ...string) aclRig {
	m := mosquittoStart(t, mosquittoOptions{Forgetful: true})
	m.Stop()
	devices, managers := m.URLs["tcp"], strings.Replace(m.URLs["ws"], "ws", "tcp", 1)
	listener := func(url string) string { return "listener " + url[strings.LastIndex(url, ":")+1:] + " 127.0.0.1" }
	me, err := user.Current()
	harness.Must(t, err)
	conf := strings.NewReplacer(append(edits, "listener 1883", listener(devices), "listener 1884", listener(managers),
		"/etc/mosquitto", m.dir, "/var/lib/mosquitto", m.dir)...).Replace(manualBlock(t, "mosquitto"))
	harness.Must(t, os.WriteFile(m.path("mosquitto.conf"), []byte("user "+me.Username+"\nlog_dest stderr\n"+conf), 0o600))
	harness.Must(t, os.WriteFile(m.path("acl"), []byte(manualBlock(t, "acl")), 0o600))
	for file, names := range map[string][]string{"devices": {"pump-7", "pump-8"}, "managers": {"manager", "hub", "homeassistant"}} {
		harness.Must(t, os.WriteFile(m.path(file), nil, 0o600))
		for _, name := range names {
			harness.Must(t, exec.Command("mosquitto_passwd", "-b", m.path(file), name, mosquittoPassword).Run())
		}
	}
	m.Restart()
	return aclRig{newFleetRig(t, managers, "manager"), devices, managers}
}

func (r aclRig) peer(url, username, clientID string) *mqttpeer.Peer {
	r.Helper()
	p, err := mqttpeer.Dial(r.ctx, mqttpeer.Options{URL: url, Username: username, Password: mosquittoPassword, ClientID: clientID})
	harness.Must(r, err)
	r.Cleanup(p.Close)
	return p
}

func (r aclRig) watch(p *mqttpeer.Peer, filter string) *mqttpeer.Subscription {
	r.Helper()
	s, err := p.Subscribe(r.ctx, filter)
	harness.Must(r, err)
	return s
}

func (r aclRig) publish(p *mqttpeer.Peer, topic, payload string) {
	r.Helper()
	harness.Must(r, p.Publish(r.ctx, topic, []byte(payload)))
}

// next wants text in the very next message. The broker keeps order, so an
// allowed message that comes first shows that those before it were denied.
func (r aclRig) next(s *mqttpeer.Subscription, text string) {
	r.Helper()
	if m, err := s.Next(r.ctx); err != nil || !strings.Contains(string(m.Payload), text) {
		r.Fatalf("got %.200q on %q (%v), want %q", m.Payload, m.Topic, err, text)
	}
}

func aclRequest(id string) string {
	return fmt.Sprintf(`{"id":%q,"to":"+447700900123","text":"Hello"}`, id)
}

func TestDevicesAHubAndHomeAssistantWorkUnderTheManualsACL(t *testing.T) {
	t.Parallel()
	r := newACLRig(t)
	home := r.peer(r.managers, "homeassistant", "")
	discovery := r.watch(home, "homeassistant/device/#")
	r.agent("pump-7", r.devices, "pump-7", fleetDeadModem)
	r.agent("pump-8", r.devices, "pump-8", fleetDeadModem+"[homeassistant]")
	r.agent("hub", r.managers, "hub", fleetDeadModem+"[site.pump-7]\nkey = '"+strings.Repeat("0123456789abcdef", 4)+"'")
	r.await(3, "online", fleetOnline)

	r.run(0, "cmd", "--all", "status")
	r.run(0, "send", "pump-7", "+447700900123", "Hello")
	r.next(discovery, "cellpost/pump-8/")
	statuses := r.watch(home, "cellpost/+/status")
	r.run(0, "send", "pump-7", "+447700900123", "Not for Home Assistant")
	r.publish(home, "cellpost/pump-8/send", aclRequest("from-home"))
	r.next(statuses, "from-home")
}

func TestAPoolWorksUnderTheManualsACL(t *testing.T) {
	t.Parallel()
	r := newACLRig(t)
	s := harness.NewSite(t, harness.Options{
		Peer:      mqttpeer.Options{URL: r.managers, Username: "manager", Password: mosquittoPassword},
		BrokerURL: r.devices,
		MQTTKeys:  fmt.Sprintf("username = 'pump-7'\npassword = %q\npool = 'north'", mosquittoPassword),
	})
	s.Start()
	// The agent joins the pool a moment after its modem is up, and a request before that is dropped.
	for status := 1; status != 0; harness.Must(t, r.ctx.Err()) {
		_, status = s.Run(append([]string{"fleet", "send", "--pool", "north", "+447700900123", "Probe", "--timeout", "1s"}, r.login...)...)
	}
	if out := r.run(0, "send", "--pool", "north", "+447700900124", "Hello", "--wait", "--id", "pooled"); !strings.Contains(out, "pump-7  pooled  sent") {
		t.Errorf("printed %q", out)
	}
}

func TestUnderTheManualsACLADeviceCannotReadOrCommandAnother(t *testing.T) {
	t.Parallel()
	r := newACLRig(t)
	r.agent("pump-7", r.devices, "pump-7", fleetDeadModem)
	r.await(1, "online", fleetOnline)
	manager, other := r.peer(r.managers, "manager", ""), r.peer(r.devices, "pump-8", "")
	overheard := r.watch(other, "#")

	for _, c := range []struct{ in, out, format string }{
		{"cmd", "cmd/result", `{"id":%q,"command":"status"}`},
		{"send", "status", aclRequest("%s")},
	} {
		answers := r.watch(manager, "cellpost/pump-7/"+c.out)
		r.publish(other, "cellpost/pump-7/"+c.in, fmt.Sprintf(c.format, "denied"))
		r.publish(manager, "cellpost/pump-7/"+c.in, fmt.Sprintf(c.format, "allowed"))
		r.next(answers, "allowed")
	}

	// It can't speak for another, or send through a pool.
	received := r.watch(manager, "cellpost/+/received")
	r.publish(other, "cellpost/pump-7/received", "denied")
	r.publish(other, "cellpost/pump-8/received", "allowed")
	r.next(received, "allowed")
	pool := r.watch(manager, "cellpost/pool/+/send")
	r.publish(other, "cellpost/pool/north/send", "denied")
	r.publish(manager, "cellpost/pool/north/send", "allowed")
	r.next(pool, "allowed")
	discovery := r.watch(r.peer(r.managers, "homeassistant", ""), "homeassistant/#")
	r.publish(other, "homeassistant/device/cellpost-pump-7/config", "denied")
	r.publish(other, "homeassistant/device/cellpost-pump-8/config", "allowed")
	r.next(discovery, "allowed")

	// A hub reads frames, and nothing else of a site's.
	hub := r.watch(r.peer(r.managers, "hub", ""), "#")
	r.publish(other, "cellpost/pump-8/received", "denied")
	r.publish(other, "cellpost/pump-8/uplink", "a frame")
	r.next(hub, "a frame")

	// Of all the above, and of the retained health, it has heard nothing.
	r.publish(manager, "cellpost/pump-8/cmd", "its own")
	r.next(overheard, "its own")
}

func TestWithTheManualsListenersADeviceCannotTakeAnothersSession(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		edits []string
		first string
	}{
		"as written":          {nil, "waiting"},
		"without the setting": {[]string{"use_username_as_clientid true", ""}, "afterwards"},
	} {
		t.Run(name, func(t *testing.T) {
			r := newACLRig(t, c.edits...)
			manager := r.peer(r.managers, "manager", "")
			answers := r.watch(manager, "cellpost/pump-7/status")
			agent := r.agent("pump-7", r.devices, "pump-7", fleetDeadModem)
			r.await(1, "online", fleetOnline)
			agent.Signal(os.Interrupt)
			r.publish(manager, "cellpost/pump-7/send", aclRequest("waiting"))

			// As from a config that was copied with its client_id.
			for _, id := range []string{"cellpost-pump-7", "pump-7"} {
				harness.Must(t, exec.CommandContext(r.ctx, "mosquitto_pub", "-h", "127.0.0.1", "-p", r.devices[strings.LastIndex(r.devices, ":")+1:],
					"-u", "pump-8", "-P", mosquittoPassword, "-i", id, "-q", "1", "-t", "cellpost/pump-8/received", "-n").Run())
			}
			if p, err := mqttpeer.Dial(r.ctx, mqttpeer.Options{URL: r.managers, Username: "pump-8", Password: mosquittoPassword}); err == nil {
				p.Close()
				t.Error("a device logged in on the managers' listener")
			}

			r.agent("pump-7", r.devices, "pump-7", fleetDeadModem)
			r.await(1, "online again", fleetOnline)
			r.publish(manager, "cellpost/pump-7/send", aclRequest("afterwards"))
			r.next(answers, c.first)
		})
	}
}
