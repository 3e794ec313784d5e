package modem

import (
	"context"
	"errors"

	"github.com/cellpost/cellpost/atcmd"
	"github.com/cellpost/cellpost/sms"
)

// errSettingsLost means that the modem is no longer as it was set up.
var errSettingsLost = errors.New("the modem has lost its settings")

// mode is one of GSM 07.05's ways to move messages. Whatever it speaks on the
// wire, it presents PDUs with an SMSC prefix, and atcmd's events and errors.
//
// While a mode is on it has the port: the session speaks AT only through withAT.
// Calls come one at a time, except that events, translate and awaitsAck are
// also called during a send, and so is acknowledge in block mode.
type mode interface {
	name() Mode
	// start turns the mode on, once the SIM is ready. It honours
	// Config.ReceiveDirect and Config.Channels, or warns that it cannot.
	start(ctx context.Context) error
	// stop hands the port back to the AT dialogue, with the modem storing what
	// arrives. It follows every start.
	stop(ctx context.Context)
	// check returns errSettingsLost if the mode has to be started again.
	check(ctx context.Context) error
	// resync gets back in step after a time-out, or fails if the modem is deaf.
	resync(ctx context.Context) error
	// withAT calls f with the AT dialogue, leaving the mode meanwhile if it must.
	withAT(ctx context.Context, f func(*atcmd.Conn) error) error
	// events is closed when the port fails.
	events() <-chan atcmd.Event
	// translate turns what events gave into the event that PDU mode would give.
	translate(event atcmd.Event) atcmd.Event

	// awaitsAck reports whether the modem waits for an answer to each
	// atcmd.Message and atcmd.Report. One that is too late is left out.
	awaitsAck() bool
	// prepareAck does as much of acknowledge as confirms nothing.
	prepareAck(ctx context.Context)
	// acknowledge says that the latest of them is on disk.
	acknowledge(ctx context.Context) error
	// decline leaves it with the network or the modem, and has new messages
	// stored until the next start.
	decline(ctx context.Context) error

	// stores returns the stores to sweep.
	stores() []atcmd.Store
	// list returns what a store holds; with an error, as much as it learned.
	list(ctx context.Context, store atcmd.Store) ([]stored, error)
	// read returns atcmd.ErrEmpty if the slot holds nothing.
	read(ctx context.Context, slot atcmd.Slot) (stored, error)
	remove(ctx context.Context, slot atcmd.Slot) error

	// send fails in the three ways that [atcmd.Conn.Send] does.
	send(ctx context.Context, smsc sms.Address, out Outgoing) (submitted, error)
}

// submitted is the outcome of a send that succeeded.
type submitted struct {
	atcmd.Receipt
	repeated bool // it was handed over more than once
	fromSlot bool
}

// stored is the content of a slot.
type stored struct {
	slot    atcmd.Slot
	pdu     []byte       // in atcmd.StoreBroadcast, a page with no SMSC prefix
	status  atcmd.Status // matters only for an SMS-SUBMIT
	garbled bool         // it does not decode, which noise on the line may have caused
}
