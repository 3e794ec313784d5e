//go:build bench && linux

package bench_test

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/cellpost/cellpost/internal/harness"
	"github.com/cellpost/cellpost/internal/message"
)

const smppBacklog = 3000

// kannelSMPP takes the admin, smsbox, sendsms and SMSC ports, and the window.
// It names no store, so Kannel writes nothing to disk.
const kannelSMPP = `group = core
admin-port = %d
admin-interface = 127.0.0.1
admin-password = admin
smsbox-port = %d
smsbox-interface = 127.0.0.1
dlr-storage = internal

group = smsbox
bearerbox-host = 127.0.0.1
sendsms-port = %d
sendsms-interface = 127.0.0.1

group = sendsms-user
username = app
password = app

group = smsc
smsc = smpp
host = 127.0.0.1
port = %d
transceiver-mode = true
smsc-username = bench
smsc-password = bench
system-type = ""
max-pending-submits = %d
`

func TestSMPPBacklog(t *testing.T) {
	tab := newTable(t, fmt.Sprintf("A backlog of %d into SMPP, window %d", smppBacklog, smppWindow),
		"Gateway", "Runs", "Messages a second, median", "Slowest to fastest", "Share of Kannel's", "Last status at the consumer, median")
	spool := fillSpool(t, smppBacklog, true)
	var kannel, plain, slowed smppRuns
	// In turns, so that whatever else the machine does falls on both.
	for range 5 {
		t.Run("kannel", func(t *testing.T) { kannel.submits = append(kannel.submits, kannelIntoSMPP(t)) })
		t.Run("cellpost", func(t *testing.T) { plain.cellpost(t, spool, 0) })
	}
	for range 3 {
		t.Run("slowed", func(t *testing.T) { slowed.cellpost(t, spool, slowSync) })
	}
	row := func(name string, r smppRuns) {
		if len(r.submits) == 0 {
			return
		}
		rate := func(d time.Duration) string { return fmt.Sprintf("%.0f", smppBacklog/d.Seconds()) }
		share, statuses := "", ""
		if len(kannel.submits) > 0 {
			share = fmt.Sprintf("%.2f", median(kannel.submits).Seconds()/median(r.submits).Seconds())
		}
		if len(r.statuses) > 0 {
			statuses = milliseconds(median(r.statuses))
		}
		tab.row(name, fmt.Sprint(len(r.submits)), rate(median(r.submits)),
			rate(slices.Max(r.submits))+" to "+rate(slices.Min(r.submits)), share, statuses)
	}
	row("Kannel, no store", kannel)
	row("cellpost", plain)
	row("cellpost, 20 ms added to each sync", slowed)
}

// smppRuns holds the times from the first submit to the last submit, and to the last status.
type smppRuns struct{ submits, statuses []time.Duration }

func (r *smppRuns) cellpost(t *testing.T, spool string, delay time.Duration) {
	centre := startCountingCentre(t, smppBacklog)
	s := backlogSite(t, spool, centre)
	startAgent(s, delay)
	began := time.Now()
	r.submits = append(r.submits, centre.drain(s.Ctx, t))
	awaitState(s, 0, smppBacklog, message.StateSent)
	r.statuses = append(r.statuses, time.Since(began))
}

func kannelIntoSMPP(t *testing.T) time.Duration {
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	centre, ports := startCountingCentre(t, smppBacklog), freePorts(t, 3)
	config := writeFile(t, t.TempDir(), "kannel.conf", kannelSMPP, ports[0], ports[1], ports[2], centre.port, smppWindow)
	get := func(port int, path string) string {
		request, err := http.NewRequestWithContext(ctx, http.MethodGet, fmt.Sprintf("http://127.0.0.1:%d/%s", port, path), nil)
		harness.Must(t, err)
		response, err := http.DefaultClient.Do(request)
		if err != nil {
			return err.Error()
		}
		defer response.Body.Close()
		body, _ := io.ReadAll(response.Body) // a short one fails the caller's check
		return string(body)
	}
	// Logging would slow it, so only its status page can tell how far it is.
	awaitStatus := func(text string) {
		for page := ""; !strings.Contains(page, text); time.Sleep(10 * time.Millisecond) {
			if ctx.Err() != nil {
				t.Fatalf("Kannel's status never showed %q:\n%s", text, page)
			}
			page = get(ports[0], "status.txt?password=admin")
		}
	}
	harness.Start(t, "/usr/sbin/bearerbox", "-v", "4", config)
	awaitStatus("(online")
	harness.Start(t, "/usr/sbin/smsbox", "-v", "4", config)
	awaitStatus("smsbox:")
	for n := range smppBacklog {
		r := nthRequest(n)
		query := url.Values{"username": {"app"}, "password": {"app"}, "from": {"40547"}, "to": {r.To}, "text": {r.Text}}
		// This answer comes once the message is in the link's queue.
		if answer := get(ports[2], "cgi-bin/sendsms?"+query.Encode()); !strings.HasPrefix(answer, "0: Accepted") {
			t.Fatalf("sendsms: %s", answer)
		}
	}
	return centre.drain(ctx, t)
}
