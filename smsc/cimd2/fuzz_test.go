package cimd2

import (
	"bytes"
	"testing"
	"time"

	"github.com/cellpost/cellpost/smsc"
)

// overTheWire returns p as its receiver reads it.
func overTheWire(t *testing.T, p packet) packet {
	t.Helper()
	wire, err := p.encode(true)
	if err != nil {
		t.Fatal(err)
	}
	if p, err = decode(wire); err != nil || p.fault != nil {
		t.Fatalf("%q: %v, %v", wire, err, p.fault)
	}
	return p
}

func FuzzADeliveryMeansTheSameWrittenAgain(f *testing.F) {
	f.Add("021:1|023:+2|060:070509160949|030:8|034:0074|052:65|056:14|")
	f.Add("021:+1|023:2|027:a~|032:050003000201|033:_XXe@|")
	f.Add("021:1|023:Bank|034:00FF|")
	f.Add("021:1|023:2|033:a|034:00|")
	f.Fuzz(func(t *testing.T, fields string) {
		p, err := decode(frame("20:000|" + fields))
		if err != nil {
			return
		}
		d := deliveryOf(p, time.UTC)
		if !bytes.Equal(d.Raw, p.raw) || p.fault != nil && d.Fault == nil {
			t.Fatalf("%q lost its bytes or its fault: %+v", fields, d)
		}
		// More is read than may be written.
		if p, err = deliveryPacket(d, Origin{}, time.UTC); err != nil {
			return
		}
		again := deliveryOf(overTheWire(t, p), time.UTC)
		u, v := d.UserData, again.UserData
		if again.Fault != nil || again.From != d.From || again.To != d.To || again.PID != d.PID || again.WantReport != d.WantReport ||
			u.DCS != v.DCS || !bytes.Equal(u.Header.Bytes(), v.Header.Bytes()) || !bytes.Equal(u.Body, v.Body) ||
			!d.SentAt.IsZero() && !again.SentAt.Equal(d.SentAt) {
			t.Fatalf("%+v came back as %+v", d, again)
		}
	})
}

func FuzzAReportMeansTheSameWrittenAgain(f *testing.F) {
	f.Add("021:1|060:971111131245|061:3|062:29|063:971111131300|")
	f.Add("021:+1|060:070509160949|061:9|")
	f.Add("021:1|060:070509160949|061:-4|062:999|")
	f.Fuzz(func(t *testing.T, fields string) {
		p, err := decode(frame("23:000|" + fields))
		if err != nil {
			return
		}
		r := reportOf(p, time.UTC)
		if (r.State == smsc.StateDelivered) != (p.integer(pStatus, 0) == 4) {
			t.Fatalf("%q is %v", fields, r.State)
		}
		written, err := reportFields(r, time.UTC)
		if err != nil {
			return
		}
		again := reportOf(overTheWire(t, packet{op: opReport, fields: written}), time.UTC)
		// A status that CIMD2 does not define is written as 0.
		if again.ID != r.ID || again.To != r.To || again.State != r.State || !r.DoneAt.IsZero() && !again.DoneAt.Equal(r.DoneAt) ||
			r.State != smsc.StateUnknown && (again.Code != r.Code || again.Reason != r.Reason) {
			t.Fatalf("%+v came back as %+v", r, again)
		}
	})
}
