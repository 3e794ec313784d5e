package modem_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/cellpost/cellpost/internal/sim/simmodem"
	"github.com/cellpost/cellpost/modem"
)

func (r *rig) expectSyncs(most int) {
	r.t.Helper()
	r.locked(func() { expect(r.t, fmt.Sprint(r.syncs, " syncs are few"), r.syncs <= most, true) })
}

func (r *rig) arriveAll(texts []string) {
	r.t.Helper()
	for _, text := range texts {
		r.arrive(text)
	}
}

func TestABacklogSharesSyncsAndIsFreedOnlyOnceSaved(t *testing.T) {
	simulate(t, simmodem.Config{Baud: 115200}, func(t *testing.T, r *rig) {
		r.put(simmodem.ME, numbered(20)...)
		r.beforeReceive(func(modem.Incoming) error {
			expect(t, "no more freed than saved", r.count("AT+CMGD") <= len(r.incoming()), true)
			return nil
		})
		r.up()
		r.expectSyncs(2)

		r.arriveAll(numbered(100)[20:])
		r.expectOnly(time.Minute, numbered(100)...)
		r.expectSyncs(12)
	})
}

func TestAReceiverWithoutBatchesGetsABacklogSingly(t *testing.T) {
	simulate(t, simmodem.Config{Baud: 115200}, func(t *testing.T, r *rig) {
		r.receiver = struct{ modem.Receiver }{r}
		r.up()
		r.sim.ClearCommands()
		r.arriveAll(numbered(10))
		pass(5 * time.Second)
		expect(t, "commands", r.verbs(), strings.TrimSpace(strings.Repeat("CMGR CMGD ", 10)))
		r.expectOnly(0, numbered(10)...)
	})
}

func TestOneMessageThatCannotBeSavedHoldsUpNoOtherOfItsBatch(t *testing.T) {
	simulate(t, simmodem.Config{}, func(t *testing.T, r *rig) {
		r.put(simmodem.ME, numbered(5)...)
		third := r.sim.Stored()[2].PDU
		r.beforeReceive(func(in modem.Incoming) error {
			if slices.Equal(in.PDU, third) {
				return errDiskFull
			}
			return nil
		})
		r.up()
		r.awaitTexts(0, slices.Delete(numbered(5), 2, 3)...)
		expect(t, "stored", len(r.sim.Stored()), 1)
		r.beforeReceive(nil)
		r.expectOnly(time.Minute, numbered(5)...)
	})
}

func TestARestartInABurstNeverDeletesAnotherMessage(t *testing.T) {
	for commands := 1; commands < 40; commands++ {
		simulate(t, simmodem.Config{Baud: 115200}, func(_ *testing.T, r *rig) {
			r.up()
			r.put(simmodem.SM, numbered(30)[20:]...)
			r.sim.SetFaults(simmodem.Faults{SIMBusy: 3 * time.Second}) // which each restart then takes
			pass(5 * time.Second)
			r.sim.ChangeFaults(func(f *simmodem.Faults) { f.ResetAfter, f.NoBanner = commands, true })
			r.arriveAll(numbered(20))
			pass(10 * time.Minute)
			if got := slices.Compact(r.texts()); !slices.Equal(got, slices.Sorted(slices.Values(numbered(30)))) {
				t.Errorf("after a restart at command %d: received %q", commands, got)
			}
		})
	}
}
