//go:build bench && linux

package bench_test

import (
	"fmt"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/cellpost/cellpost/internal/harness"
	"github.com/cellpost/cellpost/internal/message"
	"github.com/cellpost/cellpost/internal/sim/carrier"
	"github.com/cellpost/cellpost/internal/sim/mqttpeer"
)

const (
	// diskLone is fewer than a checkpoint is shared by in service, so the figure errs high.
	diskLone = 50
	// loneGap outlasts the agent's delay in recording the broker's acknowledgement,
	// so that no message shares a commit with the next.
	loneGap = 1100 * time.Millisecond
)

// diskTraffic is a way through the gateway.
type diskTraffic struct {
	name           string
	smpp, incoming bool
	burst          int
	modemKeys      string
}

func TestDiskWrites(t *testing.T) {
	ways := []diskTraffic{
		{name: "In from the modem, stored", incoming: true, burst: 300},
		{name: "In from the modem, direct", incoming: true, burst: 300, modemKeys: `receive = "direct"`},
		{name: "Out by the modem", burst: 300},
		{name: "In from SMPP, window 32", smpp: true, incoming: true, burst: 1000},
		{name: "Out by SMPP, window 32", smpp: true, burst: 1000},
	}
	tab := newTable(t, "Written to disk for each message, checkpoints included", "Way", "Alone", "In a burst", "Messages in the burst")
	stripped(t) // the compiler is a child too
	harness.Binary(t, "cellpost")
	rows := make([][]string, len(ways))
	var running sync.WaitGroup // not t.Parallel, which would run only as many as there are cores
	for i, way := range ways {
		running.Go(func() { t.Run(way.name, func(t *testing.T) { rows[i] = way.measure(t) }) })
	}
	running.Wait()
	for _, row := range rows {
		if row != nil {
			tab.row(row...)
		}
	}
}

// oneBurst keeps a burst from slowing another, which would change how commits are shared.
var oneBurst sync.Mutex

func (w diskTraffic) measure(t *testing.T) []string {
	o, own := harness.Options{Peer: mqttpeer.Options{URL: startMosquitto(t)}, NoModem: w.smpp, ModemKeys: w.modemKeys}, carrier.ShortCode
	if w.smpp {
		o.SMSC.Protocol, o.SMSC.Keys = carrier.SMPP, fmt.Sprint("window = ", smppWindow)
		o.SMSC.Window = smppWindow
	}
	s := harness.NewSite(t, o)
	if !w.smpp {
		own = s.Modem.Number()
	}
	pass := func(first, end int) {
		if w.incoming {
			for n := first; n < end; n++ {
				harness.Must(t, s.Network.Phone("+447700900123").Send(own, nthRequest(n).Text))
			}
			s.WaitReceived(end)
			return
		}
		// As many requests at once as a broker passes on.
		var senders sync.WaitGroup
		for sender := range 20 {
			senders.Go(func() {
				for n := first + sender; n < end; n += 20 {
					if err := s.Peer.Publish(s.Ctx, harness.Prefix+"send", nthPayload(n)); err != nil {
						t.Error(err)
					}
				}
			})
		}
		senders.Wait()
		awaitState(s, first, end, message.StateSent)
	}
	burst := writtenBy(s, func() {
		oneBurst.Lock()
		defer oneBurst.Unlock()
		pass(0, w.burst)
	})
	lone := writtenBy(s, func() {
		for n := range diskLone {
			pass(w.burst+n, w.burst+n+1)
			time.Sleep(loneGap)
		}
	})
	each := func(octets int64, n int) string { return fmt.Sprintf("%.1f kB", float64(octets)/1000/float64(n)) }
	return []string{w.name, each(lone, diskLone), each(burst, w.burst), fmt.Sprint(w.burst)}
}

// reaping is held while an agent's writes pass into this process's total for its children.
var reaping sync.Mutex

// writtenBy starts an agent, and returns what it writes to the block layer from
// then until it has stopped, which takes a checkpoint.
func writtenBy(s *harness.Site, traffic func()) int64 {
	startAgent(s, 0)
	atStart := procNumber(s, fmt.Sprintf("/proc/%d/io", s.Agent.PID()), "write_bytes")
	traffic()

	reaping.Lock()
	defer reaping.Unlock()
	var before, after syscall.Rusage
	harness.Must(s, syscall.Getrusage(syscall.RUSAGE_CHILDREN, &before))
	if status := s.Agent.Signal(syscall.SIGTERM); status != 0 {
		s.Fatalf("the agent ended with status %d", status)
	}
	harness.Must(s, syscall.Getrusage(syscall.RUSAGE_CHILDREN, &after))
	s.Until("the agent to be offline", func() bool { return !s.Health.Online })
	written := int64(after.Oublock-before.Oublock)*512 - atStart //nolint:unconvert // it is narrower on 32 bits
	if written <= 0 {
		s.Skip("no writes were counted: set TMPDIR to a folder on a disk")
	}
	return written
}
