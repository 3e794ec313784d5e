package adopt

import (
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/cellpost/cellpost/internal/config"
)

const (
	oldConfig = "device = \"old\"\n"
	mqtt      = "[mqtt]\nbroker = \"tcp://127.0.0.1:1883\"\nusername = \"u\"\n"
	newConfig = "device = \"new\"\n" + mqtt + "password_file = \"keys/mqtt\"\n"
)

type files map[string]string

var (
	before = files{"etc/cellpost.toml": oldConfig, "etc/keys/mqtt": "old secret", "boot/cellpost.toml": newConfig, "boot/keys/mqtt": "hunter2"}
	after  = files{"etc/cellpost.toml": newConfig, "etc/keys/mqtt": "hunter2", "etc/cellpost.toml.previous": oldConfig, "etc/keys/mqtt.previous": "old secret"}
)

// device is a root folder, and a disk that counts changes and can refuse them.
type device struct {
	*testing.T
	root    string
	agent   *account
	changes int
	refuse  func(path string) bool
}

func newDevice(t *testing.T, content files) *device {
	d := &device{T: t, root: t.TempDir()}
	d.must(os.Mkdir(d.path("boot"), 0o755))
	d.put(content)
	return d
}

func (d *device) must(err error) {
	d.Helper()
	if err != nil {
		d.Fatal(err)
	}
}

func (d *device) path(name string) string { return filepath.Join(d.root, name) }

func (d *device) put(content files) {
	for name, text := range content {
		d.must(os.MkdirAll(filepath.Dir(d.path(name)), 0o755))
		d.must(os.WriteFile(d.path(name), []byte(text), 0o644))
	}
}

func (d *device) files() files {
	all := files{}
	d.must(fs.WalkDir(os.DirFS(d.root), ".", func(name string, e fs.DirEntry, err error) error {
		if err != nil || e.IsDir() {
			return err
		}
		data, err := os.ReadFile(d.path(name))
		all[name] = string(data)
		return err
	}))
	return all
}

func (d *device) want(content files) {
	d.Helper()
	if got := d.files(); !maps.Equal(got, content) {
		d.Fatalf("got %q\nwant %q", got, content)
	}
}

func (d *device) run() error {
	d.changes = 0
	_, err := adopter{d.path("boot"), d.path("etc/cellpost.toml"), d.agent, d}.run()
	return err
}

func (d *device) fails(part string) {
	d.Helper()
	if err := d.run(); err == nil || !strings.Contains(err.Error(), part) {
		d.Fatalf("got %v, want an error with %q", err, part)
	}
}

func (d *device) change(path string, do func(osDisk) error) error {
	if d.refuse != nil && d.refuse(path) {
		return syscall.EROFS
	}
	d.changes++
	return do(osDisk{d.agent})
}

func (d *device) writePrivate(path string, data []byte) error {
	return d.change(path, func(o osDisk) error { return o.writePrivate(path, data) })
}

func (d *device) writeNote(path string, data []byte) error {
	return d.change(path, func(o osDisk) error { return o.writeNote(path, data) })
}

func (d *device) rename(from, to string) error {
	return d.change(to, func(o osDisk) error { return o.rename(from, to) })
}

func (d *device) zero(path string) error {
	return d.change(path, func(o osDisk) error { return o.zero(path) })
}

func (d *device) remove(path string) error {
	return d.change(path, func(o osDisk) error { return o.remove(path) })
}

func TestNotepadsFilesAreMovedAndOverwritten(t *testing.T) {
	d := newDevice(t, files{
		"etc/cellpost.toml": oldConfig, "etc/keys/mqtt": "old secret", "boot/keys/MQTT.txt": "hunter2",
		"boot/Cellpost.TOML.txt": "\uFEFF" + strings.ReplaceAll(newConfig, "\n", "\r\n"),
	})
	blocks := filepath.Join(t.TempDir(), "blocks")
	d.must(os.Link(d.path("boot/keys/MQTT.txt"), blocks))
	d.must(d.run())
	d.want(after)
	if left, _ := os.ReadFile(blocks); string(left) != strings.Repeat("\x00", len("hunter2")) {
		t.Errorf("the file's blocks hold %q", left)
	}
	if c, err := config.Load(d.path("etc/cellpost.toml")); err != nil || c.MQTT.Password.Reveal() != "hunter2" {
		t.Errorf("the agent would get %+v, %v", c.MQTT, err)
	}
	if d.must(d.run()); d.changes > 0 {
		t.Errorf("with no file, a run made %d changes", d.changes)
	}
}

func TestAPowerCutAtAnyStepLosesNeitherConfig(t *testing.T) {
	for steps := 0; ; steps++ {
		d := newDevice(t, before)
		d.put(files{"boot/cellpost.toml~": draft, "boot/keys/mqtt~": "hunter2"})
		d.refuse = func(string) bool { return d.changes == steps }
		if d.run() == nil {
			if steps == 0 {
				t.Fatal("no step was cut")
			}
			return
		}
		if got := d.files()["etc/cellpost.toml"]; got != oldConfig && got != newConfig {
			t.Fatalf("after %d steps the config is %q", steps, got)
		}
		d.refuse = nil
		d.must(d.run())
		d.want(after)
	}
}

func TestAFullDiskLeavesTheOldFilesTogether(t *testing.T) {
	d := newDevice(t, before)
	d.refuse = func(path string) bool { return path == d.path("etc/cellpost.toml"+stagedSuffix) }
	d.fails("can't be put in place")
	d.must(os.Remove(d.path("boot/" + NoteName)))
	d.want(before)
}

func TestABadFileGetsANoteUntilItIsGone(t *testing.T) {
	for cause, boot := range map[string]files{
		"cellpost.toml, line 4: password has curly quotes": {"boot/cellpost.toml": mqtt + "password = “hunter2”\n"},
		"it is empty":                       {"boot/cellpost.toml": ""},
		"only comments":                     {"boot/cellpost.toml": "\uFEFF# hunter2\r\n"},
		"rich text":                         {"boot/cellpost.toml": `{\rtf1 hunter2}`},
		"delete the one":                    {"boot/cellpost.toml": oldConfig, "boot/cellpost.toml.txt": newConfig},
		"copy it to the boot partition too": {"boot/cellpost.toml": mqtt + `password_file = "pw"`},
		"another job":                       {"boot/cellpost.toml": mqtt + `password_file = "cmdline"`, "boot/cmdline.txt": "quiet"},
		"several lines":                     {"boot/cellpost.toml": newConfig, "boot/keys/mqtt": "hunter2\nhunter2"},
	} {
		t.Run(cause, func(t *testing.T) {
			boot["etc/cellpost.toml"] = oldConfig
			d := newDevice(t, boot)
			d.fails(cause)
			note := d.files()["boot/"+NoteName]
			if !strings.Contains(note, cause) || strings.Contains(note, "hunter2") || strings.Count(note, "\n") != strings.Count(note, "\r\n") {
				t.Errorf("the note is %q", note)
			}
			boot["boot/"+NoteName] = note
			d.want(boot)
			if d.fails(cause); d.changes > 0 {
				t.Errorf("a second run made %d changes", d.changes)
			}
			d.must(os.Remove(d.path("boot/cellpost.toml")))
			d.must(os.RemoveAll(d.path("boot/cellpost.toml.txt")))
			d.must(d.run())
			if _, ok := d.files()["boot/"+NoteName]; ok {
				t.Error("the note stayed")
			}
		})
	}
}

func TestACorrectedFileTakesTheNoteAway(t *testing.T) {
	d := newDevice(t, before)
	d.put(files{"boot/" + NoteName: "line 1"})
	d.must(d.run())
	d.want(after)
}

func TestAReadOnlyPartitionIsTakenOnceAndUndoesNoEdit(t *testing.T) {
	d := newDevice(t, before)
	d.refuse = func(path string) bool { return strings.HasPrefix(path, d.path("boot")) }
	d.fails("can't be erased")
	if got := d.files()["etc/cellpost.toml"]; got != newConfig {
		t.Fatalf("the config is %q", got)
	}
	edited := files{"etc/cellpost.toml": "device = \"edited\"\n"}
	d.put(edited)
	if d.fails("can't be erased"); d.changes > 0 {
		t.Errorf("a second run made %d changes", d.changes)
	}
	d.refuse = nil
	d.must(d.run())
	want := maps.Clone(after)
	maps.Copy(want, edited)
	d.want(want)
}

func TestAConfigThatLivesOnTheBootPartitionIsNotErased(t *testing.T) {
	d := newDevice(t, files{"boot/cellpost.toml": oldConfig})
	result, err := Run(d.path("boot"), d.path("boot/cellpost.toml"))
	d.must(err)
	if result.From != "" {
		t.Errorf("got %+v", result)
	}
	d.want(files{"boot/cellpost.toml": oldConfig})
}

func TestAnEmptyMountPointIsNotTheBootPartition(t *testing.T) {
	d := newDevice(t, files{"old/config.txt": ""})
	if got := firstInUse(d.path("none"), d.path("boot"), d.path("old")); got != d.path("old") {
		t.Errorf("got %q", got)
	}
}
