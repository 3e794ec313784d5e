package modem

import (
	"cmp"
	"context"
	"time"

	"github.com/cellpost/cellpost/atcmd"
	"github.com/cellpost/cellpost/internal/terminal"
)

const (
	// registrationPatience is how long a lack of registration holds sends back.
	// Some modems that can send never admit to being registered.
	registrationPatience = time.Minute
	// settlingPoll is how often the modem is asked meanwhile.
	settlingPoll = 3 * time.Second
)

// domains are all asked, since a modem on LTE may be registered in only one.
var domains = [...]atcmd.Domain{atcmd.CREG, atcmd.CGREG, atcmd.CEREG}

// network is the modem's standing with its carrier.
type network struct {
	registrations [len(domains)]atcmd.Registration // zero where there is no answer
	operator      atcmd.Operator
	signalDBm     int
	lostAt        time.Time // zero while registered
	askAt         time.Time // when to survey ahead of the next poll; or zero
}

// registration returns the most telling of the domains' states.
func (n *network) registration() (best atcmd.Registration) {
	for _, r := range n.registrations {
		if r.State.Registered() {
			return r
		}
		if best.Domain == "" || best.State == atcmd.NotRegistered && r.Domain != "" {
			best = r
		}
	}
	return best
}

func (s *session) watchNetwork(ctx context.Context, conn *atcmd.Conn) error {
	for _, domain := range domains {
		if err := s.optional(ctx, conn.WatchRegistration(ctx, domain, true)); err != nil {
			return err
		}
	}
	return nil
}

// survey reads registration, operator, signal and service centre.
func (s *session) survey(ctx context.Context, conn *atcmd.Conn) error {
	n := &s.network
	n.askAt = time.Time{}
	var err error
	for i, domain := range domains {
		if n.registrations[i], err = conn.Registration(ctx, domain); err != nil {
			n.registrations[i] = atcmd.Registration{}
		}
		if err := s.optional(ctx, err); err != nil {
			return err
		}
	}
	n.operator, err = conn.Operator(ctx)
	if err := s.optional(ctx, err); err != nil {
		return err
	}
	signal, err := conn.Signal(ctx)
	n.signalDBm = 0
	if dBm, known := signal.DBm(); err == nil && known {
		n.signalDBm = dBm
	}
	if err := s.optional(ctx, err); err != nil {
		return err
	}
	number, err := conn.ServiceCentre(ctx)
	if err := s.optional(ctx, err); err != nil {
		return err
	}
	s.centre.observe(ctx, number)
	if s.centre.inUse().Value == "" && time.Since(s.openedAt) < registrationPatience {
		n.askAt = time.Now().Add(settlingPoll) // it is often unreadable just after power-on
	}
	s.publishNetwork()
	return s.examine()
}

func (s *session) registrationChanged(r atcmd.Registration) {
	for i, domain := range domains {
		if domain == r.Domain && s.network.registrations[i].State != r.State {
			s.network.registrations[i] = r
			s.network.askAt = earliest(s.network.askAt, time.Now().Add(time.Second))
			s.publishNetwork()
		}
	}
}

func (s *session) publishNetwork() {
	if !s.up {
		return
	}
	n := &s.network
	r := n.registration()
	switch {
	case r.State.Registered():
		n.lostAt = time.Time{}
	case n.lostAt.IsZero():
		n.lostAt = time.Now()
	}
	// A modem that answers none of the three gives nothing to wait for.
	canSend := r.Domain == "" || r.State.Registered() || time.Since(n.lostAt) >= registrationPatience
	if !canSend {
		n.askAt = earliest(n.askAt, time.Now().Add(settlingPoll))
	}
	well := s.well()
	s.ladder.observe(well)
	s.health.update(func(st *Status) {
		if well {
			st.Healing = ""
		}
		st.Up, st.CanSend, st.Registered, st.Error = true, canSend, r.State.Registered(), ""
		st.Registration = ""
		if r.Domain != "" {
			st.Registration = r.State.String()
		}
		st.Operator = terminal.Printable(n.operator.Name)
		st.Technology = string(cmp.Or(n.operator.Technology, r.Technology))
		st.SignalDBm = n.signalDBm
		st.SMSC = s.centre.inUse().String()
	})
}
