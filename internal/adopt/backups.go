package adopt

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/cellpost/cellpost/internal/textfile"
)

// backupName matches what editors call their own copies of a file: Emacs, gedit,
// nano, Notepad++, Vim and Kate. Names that people choose, such as .old, are not here.
func backupName(file string) *regexp.Regexp {
	file = strings.TrimSuffix(strings.ToLower(file), ".txt")
	name, stem := regexp.QuoteMeta(file)+`(\.txt)?`, regexp.QuoteMeta(strings.TrimSuffix(file, filepath.Ext(file)))
	return regexp.MustCompile(`(?i)^(` + name + `(~|\.~\d+~|\.bak|\.save(\.\d+)?)|` + stem + `\.bak|#` + name + `#|` +
		`\.?` + name + `\.(sw[m-p]|un~|kate-swp))$`)
}

// backups finds the files that are named as an editor's copy of one that moves.
// They are plain copies only if their content says so too.
func backups(moves []move) (plain, doubtful []string) {
	for _, m := range moves {
		for _, path := range filesIn(filepath.Dir(m.from), backupName(filepath.Base(m.from)).MatchString) {
			inUse := slices.ContainsFunc(moves, func(m move) bool { return path == m.from || sameFile(path, m.to) })
			switch {
			case inUse, slices.Contains(plain, path):
			case sharesALine(path, m.data):
				plain = append(plain, path)
			default:
				doubtful = append(doubtful, path)
			}
		}
	}
	return plain, doubtful
}

// telling leaves out what any two files of a kind share: comments, tables' names,
// the ends of lists and strings, and the armour of keys and certificates.
func telling(line string) bool {
	return strings.Trim(line, `]},"' `) != "" && line[0] != '#' && line[0] != '[' && !strings.HasPrefix(line, "-----")
}

func sharesALine(path string, original []byte) bool {
	text, err := textfile.Read(path, maxBytes)
	if err != nil { // a swap file is not text, but has lines between its NULs
		data, _ := textfile.ReadBytes(path, maxBytes) // what can't be read shares nothing
		text = string(data)
	}
	lines := map[string]bool{}
	for line := range strings.FieldsFuncSeq(text, func(r rune) bool { return r == '\n' || r == 0 }) {
		lines[strings.TrimSpace(line)] = true
	}
	for line := range strings.Lines(string(original)) {
		if line = strings.TrimSpace(line); telling(line) && lines[line] {
			return true
		}
	}
	return false
}

// leftovers adds to doubtful whatever else is named like a config, and returns
// those of them that are still there.
func (a adopter) leftovers(doubtful []string) []string {
	isBackup := backupName(ConfigName).MatchString
	left := slices.Concat(doubtful, filesIn(a.boot, func(name string) bool {
		name = strings.ToLower(name)
		// macOS keeps a file's attributes, and none of its content, in ._NAME.
		return isBackup(name) || strings.Contains(name, "cellpost") && strings.Contains(name, ".toml") && !strings.HasPrefix(name, "._")
	}))
	slices.Sort(left)
	return slices.DeleteFunc(slices.Compact(left), func(path string) bool {
		_, err := os.Lstat(path)
		return err != nil || sameFile(path, a.dest)
	})
}

// filesIn lists the regular files in dir whose names match, as far as it can be read.
func filesIn(dir string, match func(name string) bool) (paths []string) {
	entries, _ := os.ReadDir(dir)
	for _, e := range entries {
		if e.Type().IsRegular() && match(e.Name()) {
			paths = append(paths, filepath.Join(dir, e.Name()))
		}
	}
	return paths
}
