package modem

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/cellpost/cellpost/atcmd"
	"github.com/cellpost/cellpost/board"
	"github.com/cellpost/cellpost/internal/terminal"
)

// loyalty is how long a search holds out for the modem that it had before,
// which may be restarting, before it settles for another.
const loyalty = time.Minute

// finder gets a Config its port. Only its claim is shared between goroutines.
type finder struct {
	config *Config
	claim  *claim

	last      board.Candidate // where the modem was last found
	baud      int             // at which it last answered
	loyalty   time.Duration
	lookingAt time.Time // when the search in hand began
}

// connect opens the port and greets the modem. If the modem is silent, the line
// is returned open along with the error.
func (f *finder) connect(ctx context.Context, greet func(*line, context.Context) error) (l *line, err error) {
	if f.config.searches() {
		l, err = f.search(ctx)
	} else if l, err = f.config.openLine(ctx, f.config.Port, f.baud); err == nil {
		err = greet(l, ctx)
	}
	switch {
	case l == nil:
		return nil, fmt.Errorf("%w: %w", ErrNoPort, err)
	case err == nil:
		f.baud = l.baud
	}
	return l, l.explain(err)
}

// hangUp closes a line, which may be nil, and lets others probe its device.
func (f *finder) hangUp(l *line) {
	l.close()
	f.claim.letGo()
}

// survey is what one pass over the candidates has found.
type survey struct {
	mine     string   // the IMEI of last time
	others   []string // those that other Modems had
	answered []string // devices, whose other ports need no probe
	notes    []string // why each port would not do

	spare      *board.Candidate // a modem that would do, though it is not the one of last time
	lastSilent bool
}

func (f *finder) search(ctx context.Context) (*line, error) {
	candidates, err := f.config.Find()
	if err != nil {
		return nil, fmt.Errorf("looking for modems: %w", err)
	}
	if f.lookingAt.IsZero() {
		f.lookingAt = time.Now()
	}
	if i := slices.IndexFunc(candidates, f.isLast); i > 0 {
		candidates = slices.Concat(candidates[i:i+1], candidates[:i], candidates[i+1:])
	}
	s := survey{mine: f.claim.usual(ctx)}
	for _, other := range f.claim.rivals() {
		s.others = append(s.others, other.usual(ctx))
	}
	for _, c := range candidates {
		if l := f.try(ctx, c, candidates, &s); l != nil {
			return l, nil
		}
	}
	if s.spare != nil && time.Since(f.lookingAt) >= f.loyalty {
		s.mine, s.answered = "", nil
		if l := f.try(ctx, *s.spare, candidates, &s); l != nil {
			return l, nil
		}
	}
	if s.lastSilent && f.claim.reserve(f.last, candidates) {
		// It is still our modem, and healing needs its port.
		l, err := f.config.openLine(ctx, f.last.Path, f.baud)
		if err != nil {
			return nil, err
		}
		return l, errDeaf
	}
	if len(s.notes) == 0 {
		return nil, errors.New("no port looks like a modem's; check that it is plugged in and powered, or name its port in the configuration")
	}
	return nil, fmt.Errorf("found no modem to use: %s", strings.Join(s.notes, "; "))
}

func (f *finder) isLast(c board.Candidate) bool {
	return c.Path == f.last.Path && c.Device == f.last.Device
}

// try returns a line if the candidate is the modem to use.
func (f *finder) try(ctx context.Context, c board.Candidate, all []board.Candidate, s *survey) *line {
	note := func(why string) {
		s.notes = append(s.notes, cmp.Or(c.Path, c.Device)+": "+why)
	}
	switch {
	case ctx.Err() != nil || slices.Contains(s.answered, deviceOf(c)):
		return nil
	case c.Problem != "":
		note(c.Problem)
		return nil
	case !f.claim.reserve(c, all):
		note("another link has this modem")
		return nil
	}
	l, imei, err := f.probe(ctx, c)
	if err == nil {
		s.answered = append(s.answered, deviceOf(c))
	}
	switch {
	case errors.Is(err, errDeaf):
		s.lastSilent = s.lastSilent || f.isLast(c)
		note("does not answer")
	case err != nil:
		note(err.Error())
	case imei != "" && imei != s.mine && slices.Contains(s.others, imei):
		note("another link has this modem")
	case s.mine != "" && imei != s.mine:
		s.spare = cmp.Or(s.spare, &c)
		note("not the modem of last time, which gets a minute to come back")
	case !f.claim.take(imei):
		note("another link has this modem")
	default:
		f.last, f.lookingAt = c, time.Time{}
		return l
	}
	f.hangUp(l)
	return nil
}

// probe changes nothing in a modem. The IMEI is "" if it gives none.
func (f *finder) probe(ctx context.Context, c board.Candidate) (l *line, imei string, err error) {
	if l, err = f.config.openLine(ctx, c.Path, f.baud); err != nil {
		return nil, "", err
	}
	if err = l.hail(ctx); err != nil {
		return l, "", err
	}
	if imei, err = l.conn.IMEI(ctx); isAnswer(err) {
		err = nil
	}
	return l, terminal.Printable(imei), explainSilence(err)
}

func deviceOf(c board.Candidate) string { return cmp.Or(c.Device, c.Path) }

// dial opens the port, finding it if need be, and returns once the modem answers.
func (c Config) dial(ctx context.Context) (*atcmd.Conn, error) {
	f := finder{config: &c, claim: &claim{config: &c}}
	l, err := f.connect(ctx, (*line).greet)
	if err != nil {
		l.close()
		return nil, err
	}
	return l.conn, nil
}
