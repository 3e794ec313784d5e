package storage

import (
	"bytes"
	"errors"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/cellpost/cellpost/sms"
)

// soundFiles returns a small spool's database, and the log that was folded into it.
func soundFiles(f *testing.F) (database, log []byte) {
	path := filepath.Join(f.TempDir(), databaseFile)
	s, err := Open(f.Context(), filepath.Dir(path))
	if err != nil {
		f.Fatal(err)
	}
	err = s.Update(f.Context(), func(tx *Tx) error {
		return errors.Join(tx.SetNote("long", strings.Repeat("x", 3*pageSize)), tx.AddMessage(&Message{ID: "a", Phase: PhaseReady}))
	})
	log, logErr := os.ReadFile(path + "-wal")
	closeErr := s.Close()
	database, databaseErr := os.ReadFile(path)
	if err := errors.Join(err, logErr, closeErr, databaseErr); err != nil {
		f.Fatal(err)
	}
	return database, log
}

func FuzzDamagedPagesAreReadToTheEnd(f *testing.F) {
	sound, _ := soundFiles(f)
	for at := 0; at < len(sound); at += pageSize {
		f.Add(uint16(at), []byte{tableLeaf, 0, 0, 0, 1})
		f.Add(uint16(at+pageSize-4), []byte{0, 0, 0, 2})
	}
	path := filepath.Join(f.TempDir(), databaseFile)
	f.Fuzz(func(t *testing.T, at uint16, damage []byte) {
		data := bytes.Clone(sound)
		copy(data[int(at)%len(data):], damage)
		if err := os.WriteFile(path, data, 0o600); err != nil {
			t.Fatal(err)
		}
		w, err := openWreck(path)
		if err != nil {
			t.Fatal(err)
		}
		defer w.close()
		visit := func(r record) {
			if len(r.values) == 0 {
				t.Error("a record has no values")
			}
		}
		seen := map[uint32]bool{}
		w.walk(1, seen, visit)
		if w.strays(seen, visit); w.err != nil {
			t.Errorf("damage was taken for a failure to read: %v", w.err)
		}
	})
}

func FuzzADamagedLogYieldsOnlyItsOwnFrames(f *testing.F) {
	const frame = frameHeaderSize + pageSize
	_, sound := soundFiles(f)
	for _, at := range []uint16{0, 16, logHeaderSize, logHeaderSize + frame + 4, logHeaderSize + 2*frame - 1} {
		f.Add(at, []byte{0xFF}, at)
	}
	f.Fuzz(func(t *testing.T, at uint16, damage []byte, cut uint16) {
		data := bytes.Clone(sound)
		copy(data[int(at)%len(data):], damage)
		data = data[:len(data)-int(cut)%len(data)]
		log, err := readLog(bytes.NewReader(data))
		if err != nil {
			t.Fatal(err)
		}
		for page, offset := range log.pages {
			if end := offset + pageSize; page == 0 || end > int64(len(data)) || (end-logHeaderSize)%frame != 0 {
				t.Errorf("page %d is at %d of %d", page, offset, len(data))
			}
		}
	})
}

func FuzzAColumnThatUnpacksPacksAgain(f *testing.F) {
	parts, _ := sms.SplitText(strings.Repeat("level ", 30), sms.SplitOptions{})
	packed, _ := packParts(parts)
	f.Add(packed)
	f.Add(packTickets([]string{"17", ""}))
	f.Add(packTimeline([]Step{{time.UnixMilli(1e12), "sent", "note"}}))
	f.Fuzz(func(t *testing.T, packed []byte) {
		repacks(t, packed, unpackParts, packParts)
		repacks(t, packed, unpackTickets, func(v []string) ([]byte, error) { return packTickets(v), nil })
		repacks(t, packed, unpackTimeline, func(v []Step) ([]byte, error) { return packTimeline(v), nil })
	})
}

func repacks[T any](t *testing.T, packed []byte, unpack func([]byte) (T, error), pack func(T) ([]byte, error)) {
	t.Helper()
	first, err := unpack(packed)
	if err != nil {
		return
	}
	packed, packErr := pack(first)
	if second, err := unpack(packed); packErr != nil || err != nil || !reflect.DeepEqual(first, second) {
		t.Errorf("%+v came back as %+v (%v, %v)", first, second, packErr, err)
	}
}
