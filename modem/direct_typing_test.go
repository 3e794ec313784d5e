package modem_test

import (
	"context"
	"io"
	"slices"
	"testing"
	"time"

	"github.com/cellpost/cellpost/internal/sim/simmodem"
	"github.com/cellpost/cellpost/modem"
)

func TestChatterInTheEchoOfAnAcknowledgementIsNoSignOfARestart(t *testing.T) {
	inBothDialects(t, simmodem.Config{Baud: 115200, Faults: simmodem.Faults{StickyEcho: true}}, func(t *testing.T, r *rig) {
		r.upDirect()
		r.beforeReceive(func(modem.Incoming) error {
			<-time.After(10 * time.Millisecond)
			r.sim.Inject("\r\n^RSSI:20\r\n")
			return nil
		})
		r.arrive("one")
		r.expectOnly(time.Second, "one")
		expect(t, "acknowledgements", r.count("AT+CNMA"), 1)
		expect(t, "set-ups", r.count("ATE0"), 0)
	})
}

func TestACrashAroundEitherHalfOfAnAcknowledgementLosesNothing(t *testing.T) {
	const stepsOfTwoMessages = 8
	for steps := 1; steps <= stepsOfTwoMessages; steps++ {
		inBothDialects(t, simmodem.Config{Baud: 115200}, func(t *testing.T, r *rig) {
			var life fuse
			r.config.Open = func(ctx context.Context) (io.ReadWriteCloser, error) {
				port, err := r.sim.Open(ctx)
				return mortalPort{port, &life}, err
			}
			r.upDirect()
			r.beforeReceive(func(modem.Incoming) error {
				life.mu.Lock()
				defer life.mu.Unlock()
				if life.blown { // a dead process saves nothing
					return errDiskFull
				}
				return nil
			})
			life.reset(steps)
			r.arriveAll(numbered(2))
			pass(200 * time.Millisecond)
			r.stop()
			expect(t, "crashed", life.reset(0), true)
			r.start()
			pass(2 * time.Minute)
			if got := slices.Compact(r.texts()); !slices.Equal(got, numbered(2)) {
				t.Errorf("after a crash at step %d: received %q", steps, got)
			}
			r.expectDirect()
		})
	}
}
