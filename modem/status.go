package modem

import (
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"reflect"
	"slices"
	"sync"
	"time"

	"github.com/cellpost/cellpost/internal/terminal"
)

// Status is what is known of a modem. A string is "" while it is not known.
type Status struct {
	Up bool // set up, and answering
	// CanSend is true when the modem is up and registered, or has been
	// unregistered for so long that a send is worth trying anyway.
	CanSend    bool
	Registered bool   // +CREG, +CGREG or +CEREG says so
	Error      string // why it is not up, and what to do about that

	// Healing is the step of the healing ladder that is in hand or was last
	// taken, and "" once the modem is well.
	Healing string

	Mode    Mode   // in use; never ModeAuto
	Port    string // in use, which matters with [AutoPort]
	Baud    int    // in use, which matters with [AutoBaud]
	Profile string // one of [Profiles]

	Manufacturer, Model, Firmware, IMEI string

	SIM      string // the ICCID, else the IMSI
	SIMState string // "ready", "busy", "missing", "pin required", "puk required", or the modem's words

	Operator     string
	Registration string // such as "home", "roaming" or "searching"
	Technology   string // such as "GSM" or "LTE"
	SMSC         string // the service centre in use
	SignalDBm    int    // 0 if unknown

	Warnings []string // what needs attention, though the modem may work
}

// concern names a warning, so that a later one replaces or clears it.
type concern string

const (
	concernSupply      concern = "supply"
	concernIndications concern = "indications"
	concernReceiver    concern = "receiver"
	concernDropped     concern = "dropped"
	concernStuck       concern = "stuck"
	concernStore       concern = "store"
	concernPIN         concern = "pin"
	concernPins        concern = "pins"
	concernHealing     concern = "healing"
	concernInit        concern = "init"
	concernTimeout     concern = "timeout"
	concernSending     concern = "sending"
	concernSelfCheck   concern = "self-check"
	concernNumber      concern = "number"
)

// health publishes the Status. Only Run's goroutine changes it.
type health struct {
	log      *slog.Logger
	onChange func(Status)
	warnings map[concern]string

	supplyWarnedAt time.Time

	answering gate // open while commands can be sent
	up        gate // open while messages can be sent

	mu     sync.Mutex
	status Status
}

func newHealth(log *slog.Logger, onChange func(Status)) *health {
	return &health{log: log, onChange: onChange, warnings: map[concern]string{}}
}

func (h *health) snapshot() Status {
	h.mu.Lock()
	defer h.mu.Unlock()
	s := h.status
	s.Warnings = slices.Clone(s.Warnings)
	return s
}

func (h *health) update(change func(*Status)) {
	before := h.snapshot()
	after := before
	change(&after)
	if reflect.DeepEqual(before, after) {
		return
	}
	// Whoever reads Up must find the gate open, and whoever finds it closed
	// must be able to read why.
	h.mu.Lock()
	h.status = after
	h.up.set(after.Up)
	h.mu.Unlock()

	switch {
	case after.Up && !before.Up:
		h.log.Info("the modem is up", "model", after.Model, "registration", after.Registration)
	case after.Error != "" && after.Error != before.Error:
		h.log.Warn("the modem is down", "error", after.Error)
	}
	if h.onChange != nil {
		h.onChange(h.snapshot())
	}
}

func (h *health) down(err error) {
	h.update(func(s *Status) { s.leaveService(terminal.Printable(err.Error())) })
}

func (h *health) stop() {
	h.update(func(s *Status) {
		s.leaveService("")
		s.Healing = ""
	})
}

func (s *Status) leaveService(why string) {
	s.Up, s.CanSend, s.Registered, s.Error = false, false, false, why
	s.Operator, s.Registration, s.Technology, s.SignalDBm = "", "", "", 0
}

func (h *health) whyDown() error {
	if why := h.snapshot().Error; why != "" {
		return fmt.Errorf("the modem is down: %s", why)
	}
	return errors.New("the modem is not up")
}

// warn sets a warning, or clears it if text is "".
func (h *health) warn(c concern, text string) {
	text = terminal.Printable(text)
	if h.warnings[c] == text {
		return
	}
	if text == "" {
		delete(h.warnings, c)
	} else {
		h.warnings[c] = text
		h.log.Warn("the modem needs attention", "warning", text)
	}
	h.update(func(s *Status) { s.Warnings = slices.Sorted(maps.Values(h.warnings)) })
}

// gate lets callers stop waiting when what they wait for goes away. The zero
// value is closed.
type gate struct {
	mu     sync.Mutex
	closes chan struct{} // nil while the gate is closed
}

func (g *gate) set(open bool) {
	g.mu.Lock()
	defer g.mu.Unlock()
	switch {
	case open && g.closes == nil:
		g.closes = make(chan struct{})
	case !open && g.closes != nil:
		close(g.closes)
		g.closes = nil
	}
}

func (g *gate) closed() <-chan struct{} {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.closes != nil {
		return g.closes
	}
	already := make(chan struct{})
	close(already)
	return already
}
