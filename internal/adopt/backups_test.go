package adopt

import (
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

const draft = mqtt + "password = \"hunter1\"\n"

func (d *device) wantLeft(names ...string) {
	d.Helper()
	result, err := Run(d.path("boot"), d.path("etc/cellpost.toml"))
	d.must(err)
	var got []string
	for _, path := range result.Left {
		got = append(got, filepath.ToSlash(strings.TrimPrefix(path, d.path("")))[1:])
	}
	if slices.Sort(got); !slices.Equal(got, slices.Sorted(slices.Values(names))) {
		d.Errorf("warned of %q, want %q", got, names)
	}
}

func TestAnEditorsBackupsAreErasedWithTheFile(t *testing.T) {
	d := newDevice(t, before)
	d.put(files{
		"boot/cellpost.toml~": draft, "boot/CELLPOST.TOML.BAK": draft, "boot/cellpost.bak": draft,
		"boot/cellpost.toml.save.1": draft, "boot/cellpost.toml.~2~": draft, "boot/#cellpost.toml#": draft,
		"boot/cellpost.toml.txt.bak": "\xFF\xFE" + strings.Join(strings.Split(draft, ""), "\x00") + "\x00",
		"boot/.cellpost.toml.swp":    "b0VIM 9.0\x00\x00" + strings.ReplaceAll(draft, "\n", "\x00"),
		"boot/keys/mqtt~":            "hunter2\n",
	})
	blocks := filepath.Join(t.TempDir(), "blocks")
	d.must(os.Link(d.path("boot/cellpost.toml~"), blocks))
	d.wantLeft()
	d.want(after)
	if left, _ := os.ReadFile(blocks); string(left) != strings.Repeat("\x00", len(draft)) {
		t.Errorf("the backup's blocks hold %q", left)
	}
}

func TestWhatIsNotPlainlyABackupStaysAndIsNamed(t *testing.T) {
	doubtful := files{
		"boot/cellpost.toml.old": draft, "boot/cellpost - Copy.toml": draft, "boot/cellpost-pump8.toml": draft,
		"boot/cellpost.toml.bak": "[mqtt]\nbroker = \"elsewhere\"\n",
	}
	secret := files{"boot/keys/mqtt.bak": "hunter23"}
	others := files{"boot/config.txt~": draft, "boot/cellpost.deb": draft, "boot/._cellpost.toml": "Finder"}
	d, want := newDevice(t, before), maps.Clone(after)
	for _, content := range []files{doubtful, secret, others} {
		d.put(content)
		maps.Copy(want, content)
	}
	names := slices.Collect(maps.Keys(doubtful))
	d.wantLeft(append(names, "boot/keys/mqtt.bak")...)
	d.wantLeft(names...) // and at each later start
	d.want(want)
}

func TestTheBackupOfARefusedConfigStays(t *testing.T) {
	d := newDevice(t, files{"boot/cellpost.toml": mqtt + "password = ", "boot/cellpost.toml~": draft})
	d.fails("was not taken")
	if got := d.files()["boot/cellpost.toml~"]; got != draft {
		t.Errorf("the backup is %q", got)
	}
}
