package storage

import (
	"context"
	"errors"
	"io"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"time"

	"github.com/cellpost/cellpost/internal/wake"
)

const (
	// markerFile asks the next Open for a salvage, and may hold the cause.
	markerFile = databaseFile + "-damaged"
	// recheckAfter spaces the checks that an error keeps asking for in vain.
	recheckAfter = 10 * time.Minute
)

// AwaitDamage waits until a read or a write has met damage and a check has borne
// that out, and returns what was found, or else ctx's error. The Spool should then
// be closed, and the next Open salvages it.
func (s *Spool) AwaitDamage(ctx context.Context) error {
	for {
		select {
		case <-s.suspicions:
		case <-ctx.Done():
			return ctx.Err()
		}
		if damage := s.Check(ctx); suggestsDamage(damage) && s.readable() {
			// If this fails, the damage is met again.
			_ = os.WriteFile(filepath.Join(s.dir, markerFile), []byte(damage.Error()), 0o600)
			return damage
		}
		if err := wake.After(ctx, recheckAfter); err != nil {
			return err
		}
	}
}

// readable reports whether the disk gives up every byte of the spool.
func (s *Spool) readable() bool {
	log, err := os.Open(filepath.Join(s.dir, databaseFile+"-wal"))
	if err != nil {
		return false
	}
	defer log.Close()
	_, err = io.Copy(io.Discard, io.MultiReader(io.NewSectionReader(s.file, 0, math.MaxInt64), log))
	return err == nil
}

// inspect looks, before SQLite does, for the damage that SQLite would make worse
// or pass over. It reads only the header and the log.
func inspect(dir string) (cause string, err error) {
	w, err := openWreck(filepath.Join(dir, databaseFile))
	if errors.Is(err, fs.ErrNotExist) {
		// What is left of a spool that was taken away must not count against the next.
		return "", removeFiles(dir, markerFile, reserveFile)
	} else if err != nil {
		return "", err
	}
	defer w.close()
	format, hasHeader := w.format()
	marker, unmarked := os.ReadFile(filepath.Join(dir, markerFile))
	_, unused := os.Stat(filepath.Join(dir, reserveFile))
	switch {
	case w.pages == 0 && (len(w.log.pages) > 0 || unused == nil):
		cause = "its file is empty"
	case w.pages == 0:
	case !hasHeader, format <= latestFormat() && !w.hasOurLayout():
		cause = "its header is unreadable"
	case w.log.damaged:
		cause = "its log has a bad frame"
	case unmarked == nil && len(marker) == 0, errors.Is(unmarked, fs.ErrPermission):
		cause = markerFile + " says so"
	case unmarked == nil:
		cause = string(marker)
	}
	return cause, w.err
}
