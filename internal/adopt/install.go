package adopt

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

const (
	stagedSuffix   = ".incoming"
	previousSuffix = ".previous"
	doomedSuffix   = ".cellpost-erase"
)

// install writes everything before it replaces anything, so that a full disk
// does not leave the old config with the new files.
func (a adopter) install(moves []move, result *Result) error {
	var writes []move
	var previous, installed []string
	for _, m := range moves {
		old, err := os.ReadFile(m.to)
		switch {
		case errors.Is(err, fs.ErrNotExist):
		case err != nil:
			return err
		case !bytes.Equal(old, m.data): // or a second run would overwrite the previous one
			writes = append(writes, move{to: m.to + previousSuffix, data: old})
			previous = append(previous, m.to+previousSuffix)
		}
		writes, installed = append(writes, m), append(installed, m.to)
	}
	if err := a.replace(writes); err != nil {
		return err
	}
	result.Installed, result.Previous = installed, previous
	return nil
}

func (a adopter) replace(writes []move) (err error) {
	defer func() {
		if err != nil {
			for _, w := range writes {
				_ = a.removeIfThere(w.to + stagedSuffix) // the next run overwrites what stays
			}
		}
	}()
	for _, w := range writes {
		if err := a.disk.writePrivate(w.to+stagedSuffix, w.data); err != nil {
			return err
		}
	}
	for _, w := range writes {
		if err := a.disk.rename(w.to+stagedSuffix, w.to); err != nil {
			return err
		}
	}
	return nil
}

// keep makes path hold data, and spares the card if it does.
func (a adopter) keep(path string, data []byte) error {
	if holds(path, data) {
		return nil
	}
	return a.replace([]move{{to: path, data: data}})
}

func holds(path string, data []byte) bool {
	old, err := os.ReadFile(path)
	return err == nil && bytes.Equal(old, data)
}

// receiptPath remembers files that were taken and could not be erased. Without
// it, each start would take them again and undo any edit made since.
func (a adopter) receiptPath() string { return a.dest + ".adopted" }

func receipt(moves []move) []byte {
	var b []byte
	for _, m := range moves {
		b = fmt.Appendf(b, "%x  %s\n", sha256.Sum256(m.data), m.to)
	}
	return b
}

// erase renames the files first, so that no later run takes one that is half
// overwritten. The config goes last: while it is there, a run comes back for the rest.
// Backups go first, since only their originals show what they are.
func (a adopter) erase(copies []string, moves []move) error {
	if err := a.sweep(); err != nil {
		return err
	}
	doomed := slices.Clone(copies)
	for _, m := range moves {
		if !slices.Contains(doomed, m.from) { // one file may have been named in two letter cases
			doomed = append(doomed, m.from)
		}
	}
	for i, path := range doomed {
		if err := a.disk.rename(path, filepath.Join(a.boot, fmt.Sprint(i, doomedSuffix))); err != nil {
			return err
		}
	}
	return a.sweep()
}

// sweep overwrites and removes what erase has renamed.
func (a adopter) sweep() error {
	entries, err := os.ReadDir(a.boot)
	if err != nil {
		return err
	}
	for _, e := range entries {
		if !e.Type().IsRegular() || !strings.HasSuffix(e.Name(), doomedSuffix) {
			continue
		}
		path := filepath.Join(a.boot, e.Name())
		if err := a.disk.zero(path); err != nil {
			return err
		}
		if err := a.disk.remove(path); err != nil {
			return err
		}
	}
	return nil
}
