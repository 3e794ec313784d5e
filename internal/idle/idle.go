// Package idle gives back the memory and processors that a start or a burst of
// traffic needed, once the gateway has gone quiet. While it stays quiet, nothing
// here wakes.
package idle

import (
	"context"
	"os"
	"runtime"
	"runtime/debug"
	"time"

	"github.com/cellpost/cellpost/internal/message"
	"github.com/cellpost/cellpost/internal/wake"
)

// quiet is how long no message must move. A trim comes within twice that.
const quiet = 5 * time.Second

// Health gives the gateway's health, and a channel that is closed when it changes.
type Health func() (message.Health, <-chan struct{})

// Run trims the process once after its start and once after each spell of traffic.
//
// betweenSyncs calls its argument while no sync is under way. Changing the timer
// slack stops the process until every thread has answered, and one in a sync can't.
func Run(ctx context.Context, health Health, betweenSyncs func(func())) {
	run(ctx, health, trim, func() (rouse func()) {
		widen, tighten := narrow(), func() {}
		betweenSyncs(func() { tighten = slacken() })
		return func() { widen(); betweenSyncs(tighten) }
	})
}

func trim() {
	debug.FreeOSMemory()
	unmapProgram() // last, since the collector reads much of the program's tables
}

// narrow runs the process on one processor until widen is called. With more, the
// scheduler wakes a spare thread each time that one goroutine hands work to another.
func narrow() (widen func()) {
	if os.Getenv("GOMAXPROCS") != "" {
		return func() {}
	}
	runtime.GOMAXPROCS(1)
	return runtime.SetDefaultGOMAXPROCS
}

func run(ctx context.Context, health Health, trim func(), doze func() (rouse func())) {
	h, _ := health()
	last, trimmed := activityOf(h), false
	for {
		// Going by the clock while busy costs a burst nothing.
		if wake.After(ctx, quiet) != nil {
			return
		}
		h, changed := health()
		if now := activityOf(h); now != last {
			last, trimmed = now, false
			continue
		}
		rouse := doze()
		if !trimmed {
			trim()
			trimmed = true
		}
		select {
		case <-changed:
		case <-ctx.Done():
		}
		rouse()
	}
}

// activity leaves out what changes in an idle gateway too, such as signal strength.
type activity struct {
	messages int64
	linksUp  int
}

func activityOf(h message.Health) (a activity) {
	for _, l := range h.Links {
		a.messages += l.In + l.Out
		if l.Up {
			a.linksUp++
		}
	}
	return a
}
