package modem

import (
	"context"
	"crypto/rand"
	"errors"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/cellpost/cellpost/atcmd"
	"github.com/cellpost/cellpost/internal/wake"
	"github.com/cellpost/cellpost/sms"
)

const (
	selfCheckText = "cellpost self-check "
	selfCheckWait = 5 * time.Minute // beyond one poll, for the message to come back
)

var errUnheard = errors.New("a self-check message did not come back, so the modem may receive nothing; check that number is its own")

// selfCheck is the Receiver in front of the caller's. It keeps back the messages
// that the modem sends to itself.
type selfCheck struct {
	next    Receiver
	batcher BatchReceiver // next, or nil if it is none
	arrived chan struct{}

	number  atomic.Pointer[sms.Address] // nil while it is not known
	text    atomic.Pointer[string]      // of the latest
	blocked atomic.Bool                 // next fails, which holds up what is behind
	missed  atomic.Bool                 // news for the session
	failing atomic.Bool                 // none has come since one was missed
}

func newSelfCheck(next Receiver) *selfCheck {
	batcher, _ := next.(BatchReceiver)
	return &selfCheck{next: next, batcher: batcher, arrived: make(chan struct{}, 1)}
}

func (c *selfCheck) Receive(ctx context.Context, in Incoming) error {
	if c.keepsBack(in) {
		return nil
	}
	return c.passed(c.next.Receive(ctx, in))
}

// receiveAll needs a batcher.
func (c *selfCheck) receiveAll(ctx context.Context, all []Incoming) error {
	if all = slices.DeleteFunc(all, c.keepsBack); len(all) == 0 {
		return nil
	}
	return c.passed(c.batcher.ReceiveAll(ctx, all))
}

func (c *selfCheck) passed(err error) error {
	c.blocked.Store(err != nil)
	return err
}

// keepsBack reports whether a message is a self-check, and notes that it came.
func (c *selfCheck) keepsBack(in Incoming) bool {
	if !c.recognises(in.PDU) {
		return false
	}
	c.missed.Store(false)
	c.failing.Store(false)
	wake.Nudge(c.arrived)
	return true
}

// recognises also knows one of an earlier process, by its sender.
func (c *selfCheck) recognises(raw []byte) bool {
	number := c.number.Load()
	if number == nil {
		return false
	}
	pdu, err := sms.DecodePDU(raw)
	deliver, ok := pdu.TPDU.(*sms.Deliver)
	if err != nil || !ok {
		return false
	}
	text, latest := sms.Join([]sms.UserData{deliver.UserData}).Text, c.text.Load()
	return latest != nil && text == *latest || strings.HasPrefix(text, selfCheckText) && deliver.From.Matches(*number)
}

// checkSelf sends a self-check at each interval until ctx ends.
func (m *Modem) checkSelf(ctx context.Context) {
	c := m.selfCheck
	ticker := time.NewTicker(m.config.SelfCheck)
	defer ticker.Stop()
	for {
		select {
		case <-ticker.C:
		case <-ctx.Done():
			return
		}
		select {
		case <-c.arrived: // a late one
		default:
		}
		if !m.sendToSelf(ctx) {
			continue
		}
		select {
		case <-c.arrived:
		case <-time.After(selfCheckWait + m.config.Poll):
			if !c.blocked.Load() && m.Status().Up {
				c.failing.Store(true)
				c.missed.Store(true)
			}
		case <-ctx.Done():
		}
	}
}

func (m *Modem) sendToSelf(ctx context.Context) bool {
	c := m.selfCheck
	number := c.number.Load()
	if number == nil || c.blocked.Load() || !m.Status().CanSend {
		return false
	}
	text := selfCheckText + rand.Text()
	c.text.Store(&text)
	parts, err := sms.SplitText(text, sms.SplitOptions{})
	if err == nil {
		_, err = m.Send(ctx, Outgoing{Submit: &sms.Submit{To: *number, UserData: parts[0]}})
	}
	if err != nil && ctx.Err() == nil {
		m.config.Logger.Warn("a self-check message could not be sent", "error", err)
	}
	return err == nil
}

// learnNumber finds where self-checks go (+CNUM, 07.07 7.1).
func (s *session) learnNumber(ctx context.Context, conn *atcmd.Conn) error {
	if s.config.SelfCheck <= 0 {
		return nil
	}
	number := s.config.Number
	if number.Value == "" {
		reply, err := conn.Command(ctx, "AT+CNUM")
		if err := s.optional(ctx, err); err != nil {
			return err
		}
		number = ownNumber(reply)
	}
	if number.Value == "" {
		s.selfCheck.number.Store(nil)
		s.health.warn(concernNumber, "there is no self-check, because the SIM does not give its number; set number in the configuration")
		return nil
	}
	s.selfCheck.number.Store(&number)
	s.health.warn(concernNumber, "")
	return nil
}

// ownNumber reads `+CNUM: [<alpha>],<number>,<type>`, whose alpha may hold commas.
func ownNumber(reply []string) sms.Address {
	for _, line := range reply {
		rest, ok := strings.CutPrefix(line, "+CNUM:")
		if !ok {
			continue
		}
		if quoted, ok := strings.CutPrefix(strings.TrimSpace(rest), `"`); ok {
			_, rest, _ = strings.Cut(quoted, `"`)
		}
		fields := strings.Split(strings.ReplaceAll(rest, " ", ""), ",")
		if len(fields) < 3 {
			continue
		}
		digits := strings.Trim(fields[1], `"`)
		if fields[2] == "145" && !strings.HasPrefix(digits, "+") {
			digits = "+" + digits
		}
		if number, err := sms.ParseNumber(digits); err == nil {
			return number
		}
	}
	return sms.Address{}
}
