package route_test

import (
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/cellpost/cellpost/internal/link"
	"github.com/cellpost/cellpost/internal/message"
	"github.com/cellpost/cellpost/sms"
)

// part is one of total, or a whole message if total is 0. Its stamp is now.
func (r *rig) part(from, text string, seq, total uint8) link.Incoming {
	parts, err := sms.SplitText(text, sms.SplitOptions{})
	r.must(err)
	if total > 0 {
		parts[0].Header = sms.Header{sms.Concat{Ref: 42, Seq: seq, Total: total}.Element()}
	}
	return link.Incoming{
		Identity: fmt.Append(nil, from, text, seq, time.Now()), From: r.address(from), UserData: parts[0],
		SentAt: time.Now().Truncate(time.Second).In(time.FixedZone("", -3*3600)),
	}
}

func (r *rig) receive(parts ...link.Incoming) {
	r.Helper()
	for _, in := range parts {
		r.must(r.Port("a").Receive(r.Context(), in))
	}
}

// received checks the new messages, each as its text and what is missing.
func (r *rig) received(want string) {
	r.Helper()
	var all []string
	for _, m := range events[message.Received](r, message.TopicReceived) {
		all = append(all, strings.TrimSuffix(fmt.Sprint(*m.Text, m.Missing), "[]"))
	}
	r.equal(strings.Join(all, " "), want)
}

func TestARepeatIsRecognisedAfterACrashAndATwinIsNot(t *testing.T) {
	withRig(t, func(r *rig) {
		in := r.part(alice, "hi", 0, 0)
		r.receive(in)
		r.crash()
		r.receive(in)
		r.received("hi")
		in.Identity = nil
		r.receive(in, in)
		r.received("hi hi")
	})
}

func TestAnUnreleasedEventComesAgainUnchanged(t *testing.T) {
	withRig(t, func(r *rig) {
		r.receive(r.part(alice, "hi", 0, 0))
		before, err := r.Port("mqtt").Events(r.Context(), 0, 10)
		r.must(err)
		r.crash()
		after, err := r.Port("mqtt").Events(r.Context(), 0, 10)
		r.must(err)
		r.equal(string(after[0].Payload), string(before[0].Payload))
		if !strings.Contains(string(after[0].Payload), `"sent_at":"1999-12-31T21:00:00-03:00"`) {
			r.Fatalf("the sender's offset is lost: %s", after[0].Payload)
		}

		r.Port("mqtt").Release(after[0].Position)
		time.Sleep(2 * time.Second)
		r.crash()
		r.received("")
	})
}

func TestPartsAreJoinedInAnyOrderAcrossACrashAndPerSender(t *testing.T) {
	withRig(t, func(r *rig) {
		r.receive(r.part(alice, "c", 3, 3), r.part(bob, "X", 1, 3), r.part(alice, "a", 1, 3))
		r.crash()
		time.Sleep(time.Second)
		r.receive(r.part(alice, "a", 1, 3), r.part(bob, "Y", 2, 3), r.part(alice, "b", 2, 3))
		r.received("abc")
		r.receive(r.part(bob, "Z", 3, 3))
		time.Sleep(time.Hour)
		r.received("XYZ")
	})
}

func TestAReusedReferenceStartsANewSetAndTheOldOneSaysWhatIsMissing(t *testing.T) {
	withRig(t, func(r *rig) {
		r.receive(r.part(alice, "old", 1, 2))
		time.Sleep(10 * time.Minute)
		r.crash()
		r.receive(r.part(alice, "n", 1, 2), r.part(alice, "ew", 2, 2))
		time.Sleep(4 * time.Minute)
		r.received("new")
		time.Sleep(61 * time.Second)
		r.received("old[2]")
	})
}

func TestAPartThatComesAgainWithNoStampDoesNotSplitItsMessage(t *testing.T) {
	withRig(t, func(r *rig) {
		part := func(text string, seq uint8) link.Incoming {
			in := r.part(alice, text, seq, 3)
			in.Identity = nil
			return in
		}
		r.receive(part("a", 1), part("b", 2))
		r.crash()
		r.receive(part("b", 2), part("c", 3))
		r.received("abc")
		time.Sleep(16 * time.Minute)
		r.received("b[1 3]")

		// Twins that overlap stay two, and a part that differs is no repeat.
		r.receive(part("a", 1), part("b", 2), part("a", 1), part("c", 3), part("b", 2), part("c", 3))
		r.received("abc abc")
		r.receive(part("a", 1), part("b", 2), part("y", 2), part("z", 3), part("x", 1))
		r.received("xyz")
	})
}

func TestAnUndecodablePartIsPublishedRaw(t *testing.T) {
	withRig(t, func(r *rig) {
		r.receive(link.Incoming{Raw: []byte{0xDE, 0xAD}, Fault: errors.New("TP-OA at octet 2")})
		got := events[message.Received](r, message.TopicReceived)
		if len(got) != 1 || string(got[0].PDU) != "\xDE\xAD" || got[0].Error.Message != "TP-OA at octet 2" || got[0].Text != nil {
			r.Fatalf("got %+v", got)
		}
	})
}

func TestPartsThatShareACommitAreJoinedAndTheirRepeatsRecognised(t *testing.T) {
	withRig(t, func(r *rig) {
		whole := r.part(alice, "hi", 0, 0)
		batch := []link.Incoming{r.part(alice, "b", 2, 2), whole, r.part(alice, "a", 1, 2), whole}
		r.must(r.Port("a").ReceiveAll(r.Context(), batch, nil))
		r.crash()
		r.received("hi ab")
	})
}
