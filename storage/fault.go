package storage

import (
	"errors"
	"syscall"

	"modernc.org/sqlite"
	sqlite3 "modernc.org/sqlite/lib"

	"github.com/cellpost/cellpost/internal/wake"
)

var (
	// ErrDisk marks the errors of a disk that is full, read-only or failing.
	// What is on it may be sound, and a later attempt may succeed.
	ErrDisk = errors.New("the disk can't be written")

	errDamaged = errors.New("damaged")
)

// resultCode returns SQLite's extended result code, or 0.
func resultCode(err error) int {
	if e, ok := errors.AsType[*sqlite.Error](err); ok {
		return e.Code()
	}
	return 0
}

// suggestsDamage is no proof: SQLite also calls a file that it can't read malformed.
func suggestsDamage(err error) bool {
	switch code := resultCode(err); code & 0xff {
	case sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR: // the last, for a column that has gone
		return true
	default:
		return code == sqlite3.SQLITE_IOERR_SHORT_READ || code == sqlite3.SQLITE_CONSTRAINT_PRIMARYKEY || errors.Is(err, errDamaged)
	}
}

func lacksRoom(err error) bool {
	code := resultCode(err)
	return code == sqlite3.SQLITE_FULL || code == sqlite3.SQLITE_IOERR_SHMSIZE ||
		errors.Is(err, syscall.ENOSPC) || errors.Is(err, syscall.EDQUOT)
}

func isDiskFault(err error) bool {
	return lacksRoom(err) || resultCode(err)&0xff == sqlite3.SQLITE_IOERR ||
		errors.Is(err, syscall.EROFS) || errors.Is(err, syscall.EIO)
}

// noteFault keeps what a failure says about the files, and returns it.
func (s *Spool) noteFault(err error) error {
	switch {
	case err == nil:
	case lacksRoom(err):
		s.ranOut.Store(true)
	case suggestsDamage(err):
		wake.Nudge(s.suspicions)
	}
	return err
}
