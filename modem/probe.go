package modem

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/cellpost/cellpost/atcmd"
	"github.com/cellpost/cellpost/internal/terminal"
	"github.com/cellpost/cellpost/sms"
)

// ErrNoPort is wrapped by the error of a [Probe.Open] that got no port, as
// against a port on which no modem answers.
var ErrNoPort = errors.New("cannot open the modem's port")

// Probe looks at a modem that no [Modem] is running. It never reads,
// acknowledges or deletes a message, enters a PIN, or touches the modem's
// power. It is not for concurrent use.
type Probe struct {
	finder finder
	line   *line
	health *health
}

// NewProbe returns a Probe that does nothing until [Probe.Open]. From now until
// [Probe.Close], a search for [AutoPort] keeps off the device that c names.
func NewProbe(c Config) *Probe {
	c = c.withDefaults()
	p := &Probe{finder: finder{config: &c, claim: &claim{config: &c}}, health: newHealth(c.Logger, nil)}
	p.finder.claim.enter()
	return p
}

// Open opens the port, finding it if need be, and returns once the modem
// answers. The other methods, but for Warnings and Close, need it to have succeeded.
func (p *Probe) Open(ctx context.Context) (err error) {
	p.finder.hangUp(p.line)
	p.line, err = p.finder.connect(ctx, func(l *line, ctx context.Context) error { return l.hail(ctx) })
	return err
}

// Close lets go of the port.
func (p *Probe) Close() {
	p.finder.hangUp(p.line)
	p.line = nil
	p.finder.claim.leave()
}

// Status asks the modem about itself, its SIM and its network. SMSC is the
// SIM's own. The only setting that it changes is +CMEE, without which a missing
// SIM can't be told from a locked one.
func (p *Probe) Status(ctx context.Context) (Status, error) {
	conn := p.line.conn
	s := session{conn: conn}
	st := Status{Port: p.line.name, Baud: p.line.baud}
	into := func(field *string, ask func(context.Context) (string, error)) func() error {
		return func() error {
			answer, err := ask(ctx)
			*field = terminal.Printable(answer)
			return err
		}
	}
	steps := []func() error{
		func() error { return conn.EnableErrorCodes(ctx) },
		func() error { _, err := conn.Charset(ctx); return err }, // tells the Conn how to take strings
		into(&st.Manufacturer, conn.Manufacturer), into(&st.Model, conn.Model),
		into(&st.Firmware, conn.Firmware), into(&st.IMEI, conn.IMEI),
		func() (err error) { st.SIMState, err = s.simState(ctx, conn); return err },
		into(&st.SMSC, conn.ServiceCentre),
		func() (err error) { s.network.operator, err = conn.Operator(ctx); return err },
		func() (err error) { st.SignalDBm, err = p.Signal(ctx); return err },
	}
	for i, domain := range domains {
		steps = append(steps, func() error {
			r, err := conn.Registration(ctx, domain)
			if err == nil {
				s.network.registrations[i] = r
			}
			return err
		})
	}
	var err error
	for _, step := range steps {
		if err = s.optional(ctx, step()); err != nil {
			break
		}
	}
	r := s.network.registration()
	if r.Domain != "" {
		st.Registered, st.Registration = r.State.Registered(), r.State.String()
	}
	st.Operator = terminal.Printable(s.network.operator.Name)
	st.Technology = string(cmp.Or(s.network.operator.Technology, r.Technology))
	st.Warnings = p.Warnings()
	return st, err
}

// ServiceCentre returns the SIM's SMSC number, or "" if it shows none.
func (p *Probe) ServiceCentre(ctx context.Context) (string, error) {
	return p.line.conn.ServiceCentre(ctx)
}

// Warnings returns what needs attention so far, as in [Status]. It may follow
// an Open that failed.
func (p *Probe) Warnings() []string {
	if p.line != nil {
		p.hear()
	}
	return p.health.snapshot().Warnings
}

// hear notes the supply warnings among the events so far.
func (p *Probe) hear() {
	for {
		select {
		case event, open := <-p.line.conn.Events():
			if !open {
				return
			}
			if l, ok := event.(atcmd.Line); ok && strings.Contains(l.Text, "-VOLTAGE") {
				p.health.warnOfSupply(l.Text)
			}
		default:
			return
		}
	}
}

// Signal returns the signal's strength, or 0 if the modem knows of none.
func (p *Probe) Signal(ctx context.Context) (dBm int, err error) {
	signal, err := p.line.conn.Signal(ctx)
	if err != nil {
		return 0, err
	}
	dBm, _ = signal.DBm()
	return dBm, nil
}

// Send submits one message, in PDU mode if the modem has it and the Config does
// not ask for text mode. It is tried once, and fails as [Modem.Send] does.
func (p *Probe) Send(ctx context.Context, submit *sms.Submit) error {
	config := p.finder.config
	var d dialect = pduDialect{p.line.conn}
	var err error
	if config.Mode != ModeText {
		err = d.start(ctx)
	}
	if config.Mode == ModeText || atcmd.IsRefusal(err) {
		d = newTextDialect(p.line.conn, p.health)
		err = d.start(ctx)
	}
	if err != nil {
		return fmt.Errorf("%w: %w", ErrNotSent, err)
	}
	_, err = d.send(ctx, config.SMSC, Outgoing{Submit: submit})
	switch {
	case !atcmd.IsRefusal(err) || errors.Is(err, ErrUnknownOutcome):
		return err
	case networkTimeout.in(err): // it may be only the service centre's answer that was lost
		return fmt.Errorf("%w: %w", ErrUnknownOutcome, err)
	}
	return refusalOf(err)
}
