package doctor

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/cellpost/cellpost/atcmd"
	"github.com/cellpost/cellpost/internal/config"
	"github.com/cellpost/cellpost/internal/control"
)

// Quality is a verdict on a signal.
type Quality string

// The verdicts, worst first.
const (
	NoSignal  Quality = "no signal"
	Unusable  Quality = "too weak"
	Weak      Quality = "weak"
	Fair      Quality = "fair"
	Good      Quality = "good"
	Excellent Quality = "excellent"
)

// qualityOf judges a signal, of which 0 is none. The steps are +CSQ 2, 10, 15 and 20.
func qualityOf(dBm int) Quality {
	switch {
	case dBm == 0:
		return NoSignal
	case dBm < -109:
		return Unusable
	case dBm < -93:
		return Weak
	case dBm < -83:
		return Fair
	case dBm < -73:
		return Good
	}
	return Excellent
}

// Reading is the signal at one moment. A strength of 0 is none.
type Reading struct {
	At      time.Time `json:"at"`
	Link    string    `json:"link"`
	DBm     int       `json:"dbm"`
	Quality Quality   `json:"quality"`
	BestDBm int       `json:"best_dbm"`
	// Error says why the modem could not be asked this time.
	Error string `json:"error,omitempty"`
}

const (
	readEvery   = time.Second
	readTimeout = 5 * time.Second
)

// Watch shows a modem's signal once a second, until ctx ends or show returns
// false. The name "" is the only modem. It fails only if it can't begin: a
// cable that is knocked while the antenna is aimed shows in a Reading.
func Watch(ctx context.Context, o Options, name string, show func(Reading) bool) error {
	e := newExam(o)
	if e.ConfigError != nil {
		return e.ConfigError
	}
	m, err := e.pickModem(name)
	if err != nil {
		return err
	}
	read, release, err := e.meter(ctx, m)
	if err != nil {
		if ctx.Err() != nil {
			err = nil
		}
		return err
	}
	defer release()

	ticker := time.NewTicker(readEvery)
	defer ticker.Stop()
	for best := 0; ; {
		brief, cancel := context.WithTimeout(ctx, readTimeout)
		dBm, err := read(brief)
		cancel()
		if dBm != 0 && (best == 0 || dBm > best) {
			best = dBm
		}
		r := Reading{At: time.Now(), Link: m.Name, DBm: dBm, Quality: qualityOf(dBm), BestDBm: best}
		if errors.Is(err, context.DeadlineExceeded) {
			r.Error = "the modem is busy or silent"
		} else if err != nil {
			r.Error = err.Error()
		}
		if ctx.Err() != nil || !show(r) {
			return nil
		}
		select {
		case <-ticker.C:
		case <-ctx.Done():
			return nil
		}
	}
}

// meter reads through the agent, or else holds the port until release.
func (e *exam) meter(ctx context.Context, m config.Modem) (read func(context.Context) (int, error), release func(), err error) {
	ctx, done := e.await(ctx, "modem "+m.Name, e.Timeout)
	defer done()
	if _, err := e.askHealth(ctx); !errors.Is(err, control.ErrNotRunning) {
		return func(ctx context.Context) (int, error) { return e.askSignal(ctx, m.Name) }, func() {}, err
	}
	probe, release := e.soleProbe(m)
	if err := probe.Open(ctx); err != nil {
		release()
		return nil, nil, err
	}
	open := true
	return func(ctx context.Context) (dBm int, err error) {
		if !open {
			err = probe.Open(ctx)
		}
		if err == nil {
			dBm, err = probe.Signal(ctx)
		}
		open = err == nil || atcmd.IsRefusal(err)
		return dBm, err
	}, release, nil
}

func (e *exam) pickModem(name string) (config.Modem, error) {
	var names []string
	for _, m := range e.Config.Modems {
		names = append(names, m.Name)
	}
	switch i := slices.Index(names, name); {
	case len(names) == 0:
		return config.Modem{}, errors.New("there is no signal to watch: the config has no [modem.NAME] table")
	case i >= 0 || name == "" && len(names) == 1:
		return e.Config.Modems[max(i, 0)], nil
	}
	return config.Modem{}, fmt.Errorf("name one of the config's modems with --modem: %s", strings.Join(names, ", "))
}
