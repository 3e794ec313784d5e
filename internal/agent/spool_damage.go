package agent

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/cellpost/cellpost/internal/backoff"
)

const (
	// markerFile is the one with which anybody may ask the next opening for a salvage.
	markerFile = "spool.db-damaged"

	firstDamagePause, longestDamagePause = 500 * time.Millisecond, time.Minute
)

var errDamage = errors.New("its check has failed")

// damage spaces out the openings of a damaged spool that can't be marked, each
// of which only meets the damage again.
type damage struct {
	failures int
	// The next opening waits for pause, and health shows the cause until then.
	pause time.Duration
	cause error
}

// mark makes sure of the marker in dir, and returns cause with the reason if it can't.
func (d *damage) mark(dir string, cause error) error {
	marker, err := os.OpenFile(filepath.Join(dir, markerFile), os.O_WRONLY|os.O_CREATE, 0o600)
	if err == nil {
		*d = damage{}
		return errors.Join(cause, marker.Close())
	}
	d.failures++
	d.pause = backoff.After(d.failures, firstDamagePause, longestDamagePause)
	d.cause = fmt.Errorf("%w; no salvage can start until its marker can be written: %w", cause, err)
	return d.cause
}
