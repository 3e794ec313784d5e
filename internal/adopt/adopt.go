// Package adopt moves a config from the boot partition, which any laptop can
// read, to where the agent reads it. The copy there is erased only once the new
// config and the one before it are synced, so a run that a power cut stops
// loses neither, and the next run finishes it.
package adopt

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
)

const (
	// ConfigName is the file that is looked for, in any letter case and with or without .txt.
	ConfigName = "cellpost.toml"
	// NoteName is the file that says why it was not taken.
	NoteName = "cellpost-error.txt"
)

// Result is what a run did. It is zero if there was no config to take.
type Result struct {
	// From is the config on the boot partition.
	From string `json:"from,omitempty"`
	// Installed lists the files that were put in place, the config last.
	Installed []string `json:"installed,omitempty"`
	// Previous lists the copies of the files that those replaced.
	Previous []string `json:"previous,omitempty"`
	// Erased says that the copies on the boot partition are gone.
	Erased bool `json:"erased"`
	// Backups lists the editors' copies that were erased with them.
	Backups []string `json:"backups,omitempty"`
	// Left lists the files there that may be copies too, but not plainly so.
	Left []string `json:"left,omitempty"`
}

// BootDir returns the folder on which the boot partition is mounted, or "".
func BootDir() string { return firstInUse("/boot/firmware", "/boot") }

func firstInUse(dirs ...string) string {
	for _, dir := range dirs {
		if entries, _ := os.ReadDir(dir); len(entries) > 0 {
			return dir
		}
	}
	return ""
}

// Run takes the config in the folder boot, if there is one, and puts it at dest.
// The Result is good even with an error.
func Run(boot, dest string) (Result, error) {
	dest, err := filepath.Abs(dest)
	if err != nil {
		return Result{}, err
	}
	agent := findAccount()
	return adopter{boot: boot, dest: dest, agent: agent, disk: osDisk{agent}}.run()
}

type adopter struct {
	boot, dest string
	agent      *account
	disk       disk
}

func (a adopter) run() (Result, error) {
	found, err := lookUp(a.boot, ConfigName)
	if err != nil {
		return Result{}, fmt.Errorf("can't look for %s: %w", ConfigName, err)
	}
	if len(found) == 0 {
		return Result{Left: a.leftovers(nil)}, errors.Join(a.sweep(), a.removeNote(), a.removeIfThere(a.receiptPath()))
	}
	if sameFile(found[0], a.dest) { // somebody keeps the config there on purpose
		return Result{}, nil
	}
	result := Result{From: found[0]}
	moves, err := a.plan(found)
	if err != nil {
		return result, a.refuse(found[0], err)
	}
	if !holds(a.receiptPath(), receipt(moves)) {
		if err := a.install(moves, &result); err != nil {
			return result, a.refuse(found[0], fmt.Errorf("it is valid, but can't be put in place: %w", err))
		}
	}
	copies, doubtful := backups(moves)
	if err := a.erase(copies, moves); err != nil {
		err = fmt.Errorf("%s was taken, but can't be erased (%w): delete it, the files that it names and any backups of them yourself, since anyone with the card can read them", found[0], err)
		return result, errors.Join(err, a.keep(a.receiptPath(), receipt(moves)))
	}
	result.Erased, result.Backups, result.Left = true, copies, a.leftovers(doubtful)
	return result, errors.Join(a.removeNote(), a.removeIfThere(a.receiptPath()))
}

// removeIfThere looks first, since a read-only partition refuses even to remove nothing.
func (a adopter) removeIfThere(path string) error {
	if _, err := os.Lstat(path); errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	return a.disk.remove(path)
}
