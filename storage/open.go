package storage

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"net/url"
	"os"
	"path/filepath"

	"github.com/gofrs/flock"
	"modernc.org/sqlite"
	sqlite3 "modernc.org/sqlite/lib"
)

// Open opens the spool in dir, and creates, upgrades or salvages it if need be.
// It does not read the spool through, so some damage is found only later: see
// [Spool.AwaitDamage]. An error that is [ErrDisk] may pass.
func Open(ctx context.Context, dir string) (*Spool, error) {
	s, err := lockAndOpen(ctx, dir)
	if resultCode(err)&0xff == sqlite3.SQLITE_CANTOPEN { // SQLite does not say why
		if cause := tryCreating(dir); isDiskFault(cause) {
			err = fmt.Errorf("%w: %w", err, errors.Unwrap(cause))
		}
	}
	if isDiskFault(err) && !errors.Is(err, ErrDisk) {
		err = fmt.Errorf("%w: %w", ErrDisk, err)
	}
	if err != nil {
		return nil, fmt.Errorf("spool in %s: %w", dir, err)
	}
	return s, nil
}

func lockAndOpen(ctx context.Context, dir string) (*Spool, error) {
	if err := makeDir(dir); err != nil {
		return nil, err
	}
	lock := flock.New(filepath.Join(dir, lockFile))
	if locked, err := lock.TryLock(); err != nil {
		return nil, err
	} else if !locked {
		return nil, ErrLocked
	}
	s, err := openSound(ctx, dir)
	ranOut := lacksRoom(err)
	if ranOut && dropReserve(dir) == nil {
		s, err = openSound(ctx, dir)
	}
	if err != nil {
		return nil, errors.Join(err, lock.Unlock())
	}
	s.lock = lock
	s.ranOut.Store(ranOut)
	return s, nil
}

func openSound(ctx context.Context, dir string) (*Spool, error) {
	if err := probe(dir); err != nil {
		return nil, err
	}
	if err := finishSalvage(dir); err != nil {
		return nil, err
	}
	cause, err := inspect(dir)
	if err != nil {
		return nil, err
	}
	if cause == "" {
		s, err := openWritable(ctx, dir)
		if suggestsDamage(err) { // a read that failed once looks the same
			s, err = openWritable(ctx, dir)
		}
		if !suggestsDamage(err) {
			return s, err
		}
		cause = err.Error()
	}
	if err := salvage(ctx, dir, cause); err != nil {
		return nil, err
	}
	return openWritable(ctx, dir)
}

func openWritable(ctx context.Context, dir string) (*Spool, error) {
	path := filepath.Join(dir, databaseFile)
	if err := prepareFiles(path); err != nil {
		return nil, err
	}
	// As durable as fsync, without a journal write for the file's times.
	_, _ = sqlite.Fdatasync(true) // where there is none, fsync stays
	s := newSpool(dir)
	var err error
	if s.file, err = os.Open(path); err != nil {
		return nil, err
	}
	if holdsData(path + "-wal") { // the last checkpoint may have failed
		s.forgetCached()
	}
	// Without fullfsync, macOS leaves a sync in the drive's cache.
	return s.load(ctx, fileName(path), latestFormat(), `PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL;
		PRAGMA fullfsync = ON; PRAGMA foreign_keys = ON; PRAGMA journal_size_limit = 4194304`)
}

// OpenReadOnly opens a spool to look at, even one that is in use. Its Stats
// and counters stay as they were at that moment.
func OpenReadOnly(ctx context.Context, dir string) (*Spool, error) {
	s, err := openUntouched(ctx, dir)
	if err != nil {
		return nil, fmt.Errorf("spool in %s: %w", dir, err)
	}
	return s, nil
}

// openUntouched keeps SQLite from deleting a log, in which a salvage may find more than it does.
func openUntouched(ctx context.Context, dir string) (*Spool, error) {
	path := filepath.Join(dir, databaseFile)
	if _, err := os.Stat(path); err != nil {
		return nil, err
	}
	name := fileName(path)
	if holdsData(path + "-wal") {
		if !holdsData(path) {
			return nil, fmt.Errorf("it is %w: its file is empty", errDamaged)
		}
		name += "?mode=ro" // not always, since it would leave a new log behind
	}
	return newSpool(dir).load(ctx, name, 0, "PRAGMA query_only = ON")
}

// Standby returns a stand-in for a spool that can't be opened yet. It is empty,
// has no files, and fails every Update with cause.
func Standby(ctx context.Context, cause error) (*Spool, error) {
	s := newSpool("")
	s.refusal = cause
	return s.load(ctx, ":memory:", latestFormat(), "")
}

// Writable returns an error that is [ErrDisk] if the spool's file system has
// stopped taking writes, and not for want of room. It writes to find out.
func (s *Spool) Writable() error { return probe(s.dir) }

func newSpool(dir string) *Spool {
	return &Spool{dir: dir, turn: make(chan struct{}, 1), queued: make(chan struct{}, 1), suspicions: make(chan struct{}, 1)}
}

func fileName(path string) string {
	if absolute, err := filepath.Abs(path); err == nil {
		path = absolute
	}
	return (&url.URL{Scheme: "file", Path: filepath.ToSlash(path), OmitHost: true}).String()
}

// load connects and upgrades to a format. If it fails, it closes the Spool.
func (s *Spool) load(ctx context.Context, name string, format int, setup string) (*Spool, error) {
	for _, step := range []func() error{
		func() error { return s.dial(ctx, name, setup) },
		func() error { return migrate(ctx, s.tx.conn, format) },
		s.tx.loadCounters, s.loadSalvage, s.loadStats,
	} {
		if err := step(); err != nil {
			return nil, errors.Join(err, s.Close())
		}
	}
	return s, nil
}

func (s *Spool) dial(ctx context.Context, name, setup string) (err error) {
	if s.db, err = sql.Open("sqlite", name); err != nil {
		return err
	}
	if s.tx.conn, err = s.db.Conn(ctx); err != nil {
		return err
	}
	s.tx.statements = map[string]*sql.Stmt{}
	// A commit writes each page that it touched whole: small pages spare the card.
	_, err = s.tx.conn.ExecContext(ctx, fmt.Sprintf(`PRAGMA busy_timeout = 5000; PRAGMA page_size = %d;
		PRAGMA cache_size = -1024; PRAGMA temp_store = MEMORY; %s`, pageSize, setup))
	return err
}
