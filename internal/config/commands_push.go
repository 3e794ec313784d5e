package config

import (
	"errors"
	"slices"
	"strings"
)

// Local is the file on the device. It bounds what a pushed config may do.
type Local struct {
	Path   string
	Config Config

	data  []byte
	files map[fileUse]bool
}

// fileUse is a file, with the one purpose that it is named for.
type fileUse struct{ heading, key, path string }

// loadLocal is Load, for a file that pushed configs may stand in for.
func loadLocal(path string) (*Local, error) {
	data, path, err := readFile(path)
	if err != nil {
		return nil, err
	}
	l := &Local{Path: path, data: data, files: map[fileUse]bool{}}
	l.Config, err = parseAround(data, path, func(s section, t *table, c *Config) {
		for _, use := range t.fileUses() {
			l.files[use] = true
		}
		s.read(t, c)
	})
	if err != nil {
		return nil, err
	}
	return l, nil
}

// ParsePushed reads a pushed config. It takes device, data_dir and [commands]
// from the local file unless it gives them, and opens no file but those that
// the local one names for the same purpose.
func (l *Local) ParsePushed(text string) (Config, error) {
	c, err := parseAround([]byte(text), l.Path, func(s section, t *table, c *Config) {
		if s.name == "" {
			c.Device, c.DataDir, c.Commands = l.Config.Device, l.Config.DataDir, l.Config.Commands
		}
		t.locate = func(path string) (string, error) { return path, l.checkFile(t, path) }
		s.read(t, c)
		l.checkBounds(s, t, c)
	})
	if bad, ok := errors.AsType[*Error](err); ok {
		bad.Path = "the pushed config"
	} else if cause := errors.Unwrap(err); cause != nil {
		err = cause // without the local file's name
	}
	return c, err
}

// parseAround has read called in place of each section's reader.
func parseAround(data []byte, path string, read func(section, *table, *Config)) (Config, error) {
	f, root, err := open(data, path, sections)
	if err != nil {
		return Config{}, err
	}
	wrapped := slices.Clone(sections)
	for i, s := range sections {
		wrapped[i].read = func(t *table, c *Config) { read(s, t, c) }
	}
	return f.read(root, wrapped)
}

func (t *table) fileUses() (uses []fileUse) {
	for key, n := range t.node.keys {
		if text := strings.TrimSpace(n.text); strings.HasSuffix(key, "_file") && text != "" {
			if path, err := t.absolute(text); err == nil {
				uses = append(uses, fileUse{t.heading, key, path})
			}
		}
	}
	return uses
}

// checkFile gives the same answer whether or not the file exists.
func (l *Local) checkFile(t *table, path string) error {
	uses := slices.DeleteFunc(t.fileUses(), func(u fileUse) bool { return u.path != path })
	if len(uses) == 0 || slices.ContainsFunc(uses, func(u fileUse) bool { return !l.files[u] }) {
		return errors.New("a pushed config may name only the file that the local one has under the same table and key")
	}
	return nil
}

func (l *Local) checkBounds(s section, t *table, c *Config) {
	local := l.Config
	switch s.name {
	case "":
		if c.DataDir != local.DataDir {
			t.report(t.get("data_dir").line, "a pushed config can't change data_dir: remove the line")
		}
	case "commands":
		for _, name := range c.Commands.Allow {
			if !local.Commands.Allows(name) {
				t.report(t.get("allow").line, "a pushed config can't allow %q, since the local file doesn't: remove it", name)
			}
		}
	case "modem":
		if local.Commands.Allows(CommandAT) {
			return
		}
		for _, line := range c.Modems[len(c.Modems)-1].Init {
			if !slices.ContainsFunc(local.Modems, func(m Modem) bool { return slices.Contains(m.Init, line) }) {
				t.report(t.get("init").line, `init has an AT command that the local file lacks, which needs "at" in the local file's [commands] allow`)
				return
			}
		}
	}
}
