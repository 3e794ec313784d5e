package storage

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/cellpost/cellpost/internal/atomicfile"
)

// makeDir creates dir so that its own name survives a power cut.
func makeDir(dir string) error {
	if _, err := os.Stat(dir); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	parent := filepath.Dir(filepath.Clean(dir))
	if err := makeDir(parent); err != nil {
		return err
	}
	if err := os.MkdirAll(dir, 0o750); err != nil {
		return err
	}
	return atomicfile.SyncDir(parent)
}

// prepareFiles creates the database, which SQLite would make readable by
// everyone, and syncs its log. A process that was killed between a write and
// its sync leaves a commit that reads back but is not on disk, and a repeat of
// that message would be acknowledged on the strength of it.
func prepareFiles(database string) error {
	f, err := os.OpenFile(database, os.O_CREATE|os.O_EXCL|os.O_WRONLY, 0o640)
	switch {
	case err == nil:
		err = f.Close()
	case errors.Is(err, fs.ErrExist):
		if f, err = os.OpenFile(database+"-wal", os.O_WRONLY, 0); err == nil {
			err = errors.Join(f.Sync(), f.Close())
		} else if errors.Is(err, fs.ErrNotExist) {
			err = nil
		}
	}
	if err != nil {
		return err
	}
	return atomicfile.SyncDir(filepath.Dir(database))
}

// forgetCached drops the kernel's copies of the spool's pages after a write may
// have failed. ext4 leaves a new block marked as unwritten then, and while its page
// is cached, later writes and syncs succeed although a restart finds zeros there.
func (s *Spool) forgetCached() {
	dropCache(s.file)
	if log, err := os.Open(filepath.Join(s.dir, databaseFile+"-wal")); err == nil {
		dropCache(log)
		_ = log.Close() // it was not written
	}
}

func removeFiles(dir string, names ...string) error {
	for _, name := range names {
		if err := unlessMissing(os.Remove(filepath.Join(dir, name))); err != nil {
			return err
		}
	}
	return nil
}

func unlessMissing(err error) error {
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	return err
}

// probe returns an error if dir's file system takes no writes, however much room
// it has. SQLite would open the database all the same, and fail later.
func probe(dir string) error {
	err := tryCreating(dir)
	if !isDiskFault(err) || lacksRoom(err) {
		return nil
	}
	return fmt.Errorf("%w: %w", ErrDisk, errors.Unwrap(err))
}

func tryCreating(dir string) error {
	path := filepath.Join(dir, probeFile)
	if err := os.WriteFile(path, nil, 0o600); err != nil {
		return err
	}
	return os.Remove(path)
}

func holdsData(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.Size() > 0
}
