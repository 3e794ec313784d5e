package modem_test

import (
	"slices"
	"testing"
	"time"

	"github.com/cellpost/cellpost/internal/sim/simmodem"
	"github.com/cellpost/cellpost/sms"
)

func TestAFailedReadingLeavesThoseBeforeItInOrder(t *testing.T) {
	simulate(t, simmodem.Config{Baud: 115200}, func(t *testing.T, r *rig) {
		r.up()
		r.sim.Hook(simmodem.Rule{Prefix: "AT+CMGR=12", Times: 1, Reply: []string{"+CMS ERROR: 500"}})
		r.arriveAll(numbered(20))
		r.expectOnly(time.Minute, numbered(20)...)
		var got []string
		for _, in := range r.incoming() {
			pdu, err := sms.DecodePDU(in.PDU)
			r.must(err)
			if deliver, ok := pdu.TPDU.(*sms.Deliver); ok {
				got = append(got, sms.Join([]sms.UserData{deliver.UserData}).Text)
			}
		}
		if want := append(slices.Delete(numbered(20), 11, 12), "message 11"); !slices.Equal(got, want) {
			t.Errorf("received %q, want %q", got, want)
		}
	})
}
