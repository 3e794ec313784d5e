package storage

import (
	"context"
	"errors"
	"math"
	"os"
	"path/filepath"
)

const (
	// reserveFile holds room for the day that the disk is full, since pruning
	// has to write before it frees anything.
	reserveFile  = databaseFile + "-reserve"
	reserveBytes = 4 << 20
	// logBytes is what the log needs from one checkpoint to the next.
	logBytes = 3 << 19
)

// Room returns what Stats.Bytes should stay below while the disk is short of
// space, as ManageRoom last found it.
func (s *Spool) Room() (bytes int64, short bool) {
	if room := s.room.Load(); room > 0 {
		return room, true
	}
	return math.MaxInt64, false
}

// ManageRoom keeps a reserve on the disk. Once a write has found the disk full,
// it gives the reserve up and sets Room, until there is space again. Call it
// after Open, after a failure, and now and then while Room is short.
func (s *Spool) ManageRoom(ctx context.Context) error {
	return s.View(ctx, func(tx *Tx) error {
		free, err := freeBytes(s.dir)
		if err != nil {
			return err
		}
		ranOut := s.ranOut.Swap(false)
		if free >= 2*reserveBytes {
			s.room.Store(0)
			return allocate(filepath.Join(s.dir, reserveFile), reserveBytes)
		}
		if held, err := os.Stat(filepath.Join(s.dir, reserveFile)); err == nil && held.Size() > 0 && !ranOut {
			return nil
		}
		if ranOut {
			// The log takes its share at once, before another program does.
			err = errors.Join(dropReserve(s.dir), allocate(filepath.Join(s.dir, databaseFile+"-wal"), logBytes))
			_, moved := tx.run("PRAGMA wal_checkpoint(RESTART)")
			if err = errors.Join(err, moved); isDiskFault(moved) {
				s.forgetCached()
			}
		}
		info, failed := s.file.Stat()
		if failed != nil {
			return failed
		}
		// Without a reserve, as much is left free. Pruning frees pages only within the file.
		size := info.Size()
		s.room.Store(max(1, size+free-reserveBytes, size-min(size/4, 512<<10)))
		return err
	})
}

// dropReserve leaves an empty file, as the sign that the spool has been in use.
func dropReserve(dir string) error {
	return unlessMissing(os.Truncate(filepath.Join(dir, reserveFile), 0))
}
