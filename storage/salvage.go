package storage

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/cellpost/cellpost/internal/atomicfile"
)

const (
	// draftFile becomes salvagedFile once it is whole and synced. Until then the
	// damaged files are only read, and from then on Open finishes the swap.
	draftFile    = databaseFile + "-draft"
	salvagedFile = databaseFile + "-salvaged"

	keptCopies = 3
)

// salvage replaces the spool in dir with a new one that has what can be read of it.
func salvage(ctx context.Context, dir, cause string) error {
	draft := filepath.Join(dir, draftFile)
	if err := errors.Join(removeFiles(dir, draftFile), dropReserve(dir)); err != nil {
		return err
	}
	err := writeDraft(ctx, dir, cause)
	for n := keptCopies; n > 0 && lacksRoom(err); n-- { // older copies give way
		if _, missing := os.Stat(copyDir(dir, n)); missing == nil {
			if err = errors.Join(os.RemoveAll(copyDir(dir, n)), removeFiles(dir, draftFile)); err == nil {
				err = writeDraft(ctx, dir, cause)
			}
		}
	}
	if err == nil {
		err = shiftCopies(dir)
	}
	if err == nil {
		err = os.Rename(draft, filepath.Join(dir, salvagedFile))
	}
	if err != nil {
		return errors.Join(fmt.Errorf("it is damaged (%s), and can't be salvaged yet: %w", cause, err), removeFiles(dir, draftFile))
	}
	return finishSalvage(dir)
}

// shiftCopies leaves an empty folder for the newest copy.
func shiftCopies(dir string) error {
	free := 1
	for ; free < keptCopies; free++ {
		if files, _ := os.ReadDir(copyDir(dir, free)); len(files) == 0 {
			break
		}
	}
	err := os.RemoveAll(copyDir(dir, free))
	for ; free > 1 && err == nil; free-- {
		err = os.Rename(copyDir(dir, free-1), copyDir(dir, free))
	}
	return err
}

// finishSalvage puts a salvaged spool, if there is one, in the damaged one's
// place. It may be cut short at any point and begun again.
func finishSalvage(dir string) error {
	salvaged, aside := filepath.Join(dir, salvagedFile), copyDir(dir, 1)
	if _, err := os.Stat(salvaged); err != nil {
		return unlessMissing(err)
	}
	if err := errors.Join(os.MkdirAll(aside, 0o750), atomicfile.SyncDir(dir)); err != nil {
		return err
	}
	for _, name := range []string{databaseFile + "-wal", databaseFile} {
		if err := unlessMissing(os.Rename(filepath.Join(dir, name), filepath.Join(aside, name))); err != nil {
			return err
		}
	}
	// The old log must be gone for good before the new file takes its name.
	if err := errors.Join(removeFiles(dir, databaseFile+"-shm", markerFile), atomicfile.SyncDir(aside), atomicfile.SyncDir(dir)); err != nil {
		return err
	}
	return errors.Join(os.Rename(salvaged, filepath.Join(dir, databaseFile)), atomicfile.SyncDir(dir))
}
