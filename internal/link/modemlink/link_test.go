package modemlink

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/cellpost/cellpost/internal/link"
	"github.com/cellpost/cellpost/internal/message"
	"github.com/cellpost/cellpost/modem"
	"github.com/cellpost/cellpost/sms"
)

// spool keeps the last thing that it was handed.
type spool struct {
	Port
	in     link.Incoming
	report link.Report
	err    error
}

func (s *spool) ReceiveAll(_ context.Context, parts []link.Incoming, reports []link.Report) error {
	if len(parts) > 0 {
		s.in = parts[0]
	}
	if len(reports) > 0 {
		s.report = reports[0]
	}
	return s.err
}

var (
	phone = sms.Address{Type: 0x91, Value: "447700900123"}
	stamp = time.Date(2026, 1, 2, 3, 4, 5, 0, time.UTC)
)

func encode(t *testing.T, tpdu sms.TPDU) []byte {
	t.Helper()
	pdu, _, err := sms.PDU{TPDU: tpdu}.Encode()
	if err != nil {
		t.Fatal(err)
	}
	return pdu
}

// hand also checks that the spool's refusal reaches the modem, which then keeps the slot.
func hand(t *testing.T, pdu []byte) *spool {
	t.Helper()
	s := &spool{err: errors.New("full")}
	if err := (receiver{&Link{port: s}}).Receive(t.Context(), modem.Incoming{PDU: pdu, SIM: "89"}); !errors.Is(err, s.err) {
		t.Fatalf("Receive = %v", err)
	}
	return s
}

func TestARetryHasTheSameIdentityAndATwinHasAnother(t *testing.T) {
	first := hand(t, encode(t, &sms.Deliver{From: phone, SentAt: stamp})).in
	retry := hand(t, encode(t, &sms.Deliver{From: phone, SentAt: stamp, More: true})).in
	twin := hand(t, encode(t, &sms.Deliver{From: phone, SentAt: stamp.Add(time.Second)})).in
	if first.From != phone || !bytes.Equal(first.Identity, retry.Identity) || bytes.Equal(first.Identity, twin.Identity) {
		t.Fatalf("first %+v\nretry %+v\ntwin %+v", first, retry, twin)
	}
}

func TestWhatIsNoMessageIsSpooledRaw(t *testing.T) {
	for _, pdu := range [][]byte{{0, 4, 0xFF}, encode(t, &sms.Submit{To: phone})} {
		if in := hand(t, pdu).in; in.Fault == nil || !bytes.Equal(in.Raw, pdu) || in.Identity == nil {
			t.Errorf("%X gave %+v", pdu, in)
		}
	}
}

func TestOnlyAConfirmedReportMeansDelivered(t *testing.T) {
	for status, want := range map[sms.Status]message.State{
		0x00: message.StateDelivered, 0x01: message.StateSent, 0x20: message.StateSent,
		0x41: message.StateFailed, 0x46: message.StateExpired, 0x60: message.StateFailed,
	} {
		report := &sms.StatusReport{Reference: 7, Recipient: phone, SubmittedAt: stamp, DischargedAt: stamp, Status: status}
		got := hand(t, encode(t, report)).report
		if got.State != want || got.Reference != (link.Reference{Scope: "sim/89", ID: "7"}) {
			t.Errorf("status %02X gave %+v, want %s", byte(status), got, want)
		}
		report.ForCommand = true
		if got := hand(t, encode(t, report)).report; got.State != message.StateSent {
			t.Errorf("status %02X on a command gave %s", byte(status), got.State)
		}
	}
}

func TestASendErrorSaysNoMoreThanIsKnown(t *testing.T) {
	for _, c := range []struct {
		err        error
		registered bool
		want       string
	}{
		{modem.ErrNotSent, true, "not sent"},
		{modem.ErrUnknownOutcome, false, "doubt"},
		{&modem.RefusedError{Code: "cms_42", Temporary: true}, true, "cms_42 true"},
		{&modem.RefusedError{Code: "cms_331", Temporary: true}, false, "not sent"},
		{&modem.RefusedError{Code: "cms_1"}, false, "cms_1 false"},
	} {
		err, got := failureOf(c.err, c.registered), "doubt"
		if refused, ok := errors.AsType[*link.RefusedError](err); ok {
			got = fmt.Sprint(refused.Cause.Code, " ", refused.Temporary)
		} else if errors.Is(err, link.ErrNotSent) {
			got = "not sent"
		}
		if err == nil || got != c.want {
			t.Errorf("%v gave %v (%s), want %s", c.err, err, got, c.want)
		}
	}
}
