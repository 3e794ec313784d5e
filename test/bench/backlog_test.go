//go:build bench && linux

package bench_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/cellpost/cellpost/internal/message"
)

// The statuses go first, while the centre holds the messages, so each is timed alone.
func TestBacklogs(t *testing.T) {
	tab := newTable(t, "Backlogs of messages, with as many unpublished events",
		"Backlog", "Start, until online", "An event to the consumer", "A message into SMPP", "Most resident")
	for _, n := range []int{10_000, 100_000} {
		t.Run(fmt.Sprint(n), func(t *testing.T) {
			centre := startCountingCentre(t, n)
			s := backlogSite(t, fillSpool(t, n, false), centre)
			stripped(t) // built before the clock starts
			each := func(d time.Duration) string { return fmt.Sprintf("%.0f µs", d.Seconds()*1e6/float64(n)) }

			launched := time.Now()
			launchAgent(s, 0)
			s.Until("the agent to be online", func() bool { return s.Health.Online })
			online := time.Now()
			awaitState(s, 0, n, message.StateQueued)
			events := time.Since(online)
			submits := centre.drain(s.Ctx, t)
			awaitState(s, 0, n, message.StateSent)

			peak := 1024 * procNumber(t, fmt.Sprintf("/proc/%d/status", s.Agent.PID()), "VmHWM")
			tab.row(fmt.Sprint(n), milliseconds(online.Sub(launched)), each(events), each(submits), megabytes(peak))
		})
	}
}
