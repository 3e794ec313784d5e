package ucp

import (
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"net"
	"time"

	"github.com/cellpost/cellpost/sms"
	"github.com/cellpost/cellpost/smsc"
	"github.com/cellpost/cellpost/smsc/internal/session"
)

// ServerOptions are the settings of an SMSC's end. The zero value works.
type ServerOptions struct {
	// Charset is the character table. Empty means CharsetIA5DE.
	Charset Charset
	// Zone is that of the SMSC's clock. The default is the local one.
	Zone *time.Location
	// Window is how many operations may await the client's result. The default is 1.
	Window int
	// Timeout is how long the client may take over a result. The default is 30 seconds.
	Timeout time.Duration
	// Account, if set, is logged in without an operation 60, as by an SMSC that
	// knows its clients by their IP addresses.
	Account *smsc.Account
	// Trace and TraceText are as in [smsc.Settings].
	Trace     func(sent bool, line string)
	TraceText bool
}

// Lister is an [smsc.Session] that can answer operation 55, which names no
// message. Any other Session is asked about each of the connection's recent submits.
type Lister interface {
	// Waiting returns the messages from one address that wait for another.
	Waiting(ctx context.Context, from, to sms.Address) ([]smsc.Ticket, error)
}

// ExtrasSubmitter is an [smsc.Session] that wants to know a submit's Extras.
type ExtrasSubmitter interface {
	// SubmitWith is called in place of Submit.
	SubmitWith(ctx context.Context, m smsc.Message, x Extras) (smsc.Ticket, error)
}

// Alerter is an [smsc.Session] that wants to know of operation 31, which
// clients also send to keep a connection alive.
type Alerter interface {
	// Alert asks for a new attempt to deliver what waits for an address.
	Alert(ctx context.Context, to sms.Address) error
}

// Serve is the SMSC on one connection, which it closes. It returns nil when the
// client hangs up or ctx ends, and otherwise what ended the connection.
func Serve(ctx context.Context, c net.Conn, centre smsc.Centre, o ServerOptions) error {
	codec, err := newCodec(o.Charset, o.Zone)
	if err != nil {
		return errors.Join(err, c.Close())
	}
	s := &server{centre: centre, codec: codec}
	config := sessionConfig(o.Trace, o.TraceText)
	config.Handle, config.Concurrency, config.Window, config.Timeout = s.handle, 1, o.Window, o.Timeout
	s.wire = session.New(c, config)

	if o.Account != nil {
		admit, err := s.login(ctx, *o.Account)
		if err != nil {
			return errors.Join(err, c.Close())
		}
		admit()
	}
	s.wire.Open()
	defer context.AfterFunc(ctx, func() { s.wire.Abort(ctx.Err()) })()
	<-s.wire.Done()
	if s.account != nil {
		s.account.Close()
	}
	if err := s.wire.Err(); ctx.Err() == nil && !errors.Is(err, session.ErrHungUp) {
		return err
	}
	return nil
}

type server struct {
	wire   *session.Session[frame]
	centre smsc.Centre
	codec  codec

	// These belong to handle, whose calls never overlap.
	account     smsc.Session // nil until a login
	username    string
	submitted   []smsc.Ticket
	lastListing *session.Call[frame]
}

// handle answers the client's operations (3.1).
func (s *server) handle(ctx context.Context, f frame) reply {
	var act func(context.Context, frame) reply
	switch f.op {
	case opSession:
		act = s.manage
	case opSubmit, opCallInput:
		act = s.submit
	case opAlert:
		act = s.alert
	case opInquire, opDelete:
		act = s.list
	}
	switch {
	case f.damage != 0:
		return session.Answer(f.refuse(f.damage))
	case act == nil:
		return session.Answer(f.refuse(codeUnsupported))
	case f.op != opSession && s.account == nil:
		return session.Answer(f.refuse(codeAuthentication))
	}
	return act(ctx, f)
}

// manage answers operation 60 (4.6.4). To a Centre, a change of password is a
// new login, which takes the place of the old.
func (s *server) manage(ctx context.Context, f frame) reply {
	password, err := hex.DecodeString(f.field(loginPWD))
	if err != nil || len(f.fields) < loginFields {
		return session.Answer(f.refuse(codeSyntax))
	}
	a := smsc.Account{Username: f.field(loginOAdC), Password: string(password)}
	switch f.field(loginSTYP) {
	case subtypeOpen:
	case subtypeChangePassword:
		newPassword, err := hex.DecodeString(f.field(loginNPWD))
		if err != nil || len(newPassword) == 0 {
			return session.Answer(f.refuse(codeNewPassword))
		}
		a.NewPassword = string(newPassword)
	default:
		return session.Answer(f.refuse(codeUnsupported))
	}
	if s.account != nil && a.Username != s.username {
		return session.Answer(f.refuse(codeAuthentication))
	}
	admit, err := s.login(ctx, a)
	if err != nil {
		r := session.Answer(f.refuse(codeFor(err)))
		if s.account == nil {
			r.End = fmt.Errorf("logging in: %w", err)
		}
		return r
	}
	return reply{Frames: []frame{f.accept("")}, Then: admit}
}

// login returns the function that lets the Centre's deliveries through.
func (s *server) login(ctx context.Context, a smsc.Account) (admit func(), err error) {
	p := &peer{wire: s.wire, codec: s.codec, admitted: make(chan struct{})}
	account, err := s.centre.Login(ctx, a, p)
	if err != nil {
		return nil, err
	}
	if s.account != nil {
		s.account.Close()
	}
	s.account, s.username = account, a.Username
	return func() { close(p.admitted) }, nil
}
