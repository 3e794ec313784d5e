//go:build torture && linux

package torture_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/cellpost/cellpost/internal/harness"
	"github.com/cellpost/cellpost/storage"
)

// failNewBlocks has the device fail each write to a block that is free now, as a
// card in a brown-out may. The journal's blocks still work, so ext4 stays mounted.
func (d *disk) failNewBlocks() (mend func()) {
	d.t.Helper()
	info, err := os.Stat(d.image)
	harness.Must(d.t, err)
	d.run("fallocate", "-l", fmt.Sprint(info.Size()), d.image)
	d.run("fstrim", d.Dir)
	base := filepath.Dir(d.image)
	var fs unix.Statfs_t
	harness.Must(d.t, unix.Statfs(base, &fs))
	resize := func(blocks uint64) {
		harness.Must(d.t, unix.Mount("", base, "", unix.MS_REMOUNT, fmt.Sprint("nr_blocks=", blocks)))
	}
	// A loop device calls a write done if its first block was, so each gets a request of its own.
	var dir unix.Stat_t
	harness.Must(d.t, unix.Stat(d.Dir, &dir))
	device := uint64(dir.Dev) //nolint:unconvert // 32 bits on some architectures
	limit := fmt.Sprintf("/sys/dev/block/%d:%d/queue/max_sectors_kb", unix.Major(device), unix.Minor(device))
	usual, err := os.ReadFile(limit)
	harness.Must(d.t, err)
	mend = sync.OnceFunc(func() {
		harness.Must(d.t, os.WriteFile(limit, usual, 0))
		resize(fs.Blocks)
	})
	d.t.Cleanup(mend)
	harness.Must(d.t, os.WriteFile(limit, []byte("4"), 0))
	resize(fs.Blocks - fs.Bfree)
	return mend
}

// notebook keeps numbered notes in a spool, and counts those that were acknowledged.
type notebook struct {
	*testing.T
	disk  *disk
	spool *storage.Spool
	kept  int
}

var noteText = strings.Repeat("x", 20_000)

func newNotebook(t *testing.T) *notebook {
	t.Parallel()
	b := &notebook{T: t, disk: newDisk(t, 32)}
	b.open()
	return b
}

func (b *notebook) open() {
	s, err := storage.Open(b.Context(), b.disk.Dir)
	harness.Must(b, err)
	b.Cleanup(func() { _ = s.Close() }) // right after a cut, it would delete the copy's log
	b.spool = s
}

func (b *notebook) keep(n int) error {
	for range n {
		if err := b.spool.Update(b.Context(), func(tx *storage.Tx) error { return tx.SetNote(fmt.Sprint(b.kept), noteText) }); err != nil {
			return err
		}
		b.kept++
	}
	return nil
}

// keepUntilCheckpoint returns after the commit with which the database grows.
func (b *notebook) keepUntilCheckpoint() {
	size := func() int64 {
		info, err := os.Stat(filepath.Join(b.disk.Dir, "spool.db"))
		harness.Must(b, err)
		return info.Size()
	}
	for before := size(); size() == before; {
		harness.Must(b, b.keep(1))
	}
}

func (b *notebook) expectAllAfterACut() {
	b.disk.cutPower()
	b.open()
	lost := 0
	harness.Must(b, b.spool.View(b.Context(), func(tx *storage.Tx) error {
		for n := range b.kept {
			if text, _ := tx.Note(fmt.Sprint(n)); text != noteText { // an error is a loss too
				lost++
			}
		}
		return nil
	}))
	if lost > 0 {
		b.Errorf("%d of %d acknowledged notes are lost", lost, b.kept)
	}
}

func TestFaultWhatFollowsAFailedCommitSurvivesACut(t *testing.T) {
	b := newNotebook(t)
	harness.Must(t, b.keep(1))
	mend := b.disk.failNewBlocks()
	if b.keep(1) == nil {
		t.Fatal("the disk did not fail")
	}
	mend()
	harness.Must(t, b.keep(2))
	b.expectAllAfterACut()
}

func TestFaultWhatFollowsAFailedCheckpointSurvivesACut(t *testing.T) {
	b := newNotebook(t)
	harness.Must(t, b.keep(100)) // the log has all its blocks by then, so no commit fails
	mend := b.disk.failNewBlocks()
	b.keepUntilCheckpoint()
	mend()
	harness.Must(t, b.keep(100))
	b.expectAllAfterACut()
}

func TestFaultWhatFollowsAFailedCloseSurvivesACut(t *testing.T) {
	b := newNotebook(t)
	harness.Must(t, b.keep(60))
	mend := b.disk.failNewBlocks()
	_ = b.spool.Close() // SQLite does not report its checkpoint
	if _, err := os.Stat(filepath.Join(b.disk.Dir, "spool.db-wal")); err != nil {
		t.Fatalf("the checkpoint did not fail: %v", err)
	}
	mend()
	b.open()
	harness.Must(t, b.keep(100))
	b.expectAllAfterACut()
}
