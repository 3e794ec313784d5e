package config

import (
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"strings"

	"github.com/cellpost/cellpost/internal/textfile"
)

// stampMark begins a kept config's last line, where it moves no line number.
const stampMark = "\n# pushed: "

// Stamp says where a kept config came from.
type Stamp struct {
	// ID is the command's, and Ticket tells it from a later one with that id.
	ID     string `json:"id"`
	Ticket string `json:"ticket"`
	// Replaces is the hash of the local file that it stands in for.
	Replaces string `json:"replaces"`
}

// Active is the config that the agent starts with.
type Active struct {
	Config Config
	Local  *Local
	// Pushed is nil if Config is the local file's.
	Pushed *Stamp
	// Outdated says that a kept config is there, and the local file has changed since.
	Outdated bool
	// Fault says why a kept config that should be in use is not.
	Fault error
}

// File is the path that Config was read from.
func (a Active) File() string {
	if a.Pushed != nil {
		return a.Local.KeptPath()
	}
	return a.Local.Path
}

// LoadActive is Load, unless a pushed config has been kept in that file's place.
func LoadActive(path string) (Active, error) {
	local, err := loadLocal(path)
	if err != nil {
		return Active{}, err
	}
	a := Active{Config: local.Config, Local: local}
	text, stamp, err := local.readKept()
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return a, nil
	case err != nil && !local.Config.Commands.Allows(CommandConfig):
		return a, nil // nothing can have been pushed over this file
	case err == nil && stamp.Replaces != local.hash():
		a.Outdated = true
		return a, nil
	case err == nil:
		var pushed Config
		if pushed, err = local.ParsePushed(text); err == nil {
			a.Config, a.Pushed = pushed, &stamp
			return a, nil
		}
	}
	a.Fault = fmt.Errorf("%s can't be loaded, so %s is used: %w", local.KeptPath(), local.Path, err)
	if errors.Is(err, fs.ErrPermission) {
		a.Fault = fmt.Errorf("this user can't see whether a pushed config is in %s, so %s is used: run with sudo", local.Config.DataDir, local.Path)
	}
	return a, nil
}

// KeptPath is where a pushed config is kept.
func (l *Local) KeptPath() string { return filepath.Join(l.Config.DataDir, "pushed.toml") }

// Kept returns what the file at KeptPath is to hold for a pushed config.
func (l *Local) Kept(text, id, ticket string) ([]byte, Stamp) {
	stamp := Stamp{ID: id, Ticket: ticket, Replaces: l.hash()}
	line, _ := json.Marshal(stamp) // strings always encode
	return fmt.Appendf(nil, "%s%s%s\n", text, stampMark, line), stamp
}

// Changed reports whether the file now differs from what was loaded.
func (l *Local) Changed() bool {
	data, _, err := readFile(l.Path)
	return err != nil || !bytes.Equal(data, l.data)
}

func (l *Local) hash() string {
	sum := sha256.Sum256(l.data)
	return hex.EncodeToString(sum[:])
}

func (l *Local) readKept() (text string, stamp Stamp, err error) {
	const stampRoom = 4 << 10
	data, err := textfile.ReadBytes(l.KeptPath(), maxFileBytes+stampRoom)
	if err != nil {
		return "", stamp, err
	}
	text = string(data)
	at := strings.LastIndex(text, stampMark)
	if at < 0 || json.Unmarshal(data[at+len(stampMark):], &stamp) != nil {
		return "", stamp, errors.New("its last line is damaged: push the config again, or remove the file")
	}
	return text[:at], stamp, nil
}
