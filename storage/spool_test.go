package storage_test

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/cellpost/cellpost/sms"
	"github.com/cellpost/cellpost/storage"
)

func open(t *testing.T, dir string) *storage.Spool {
	t.Helper()
	s, err := storage.Open(t.Context(), dir)
	must(t, err)
	t.Cleanup(func() { must(t, s.Close()) })
	return s
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func add(t *testing.T, s *storage.Spool, messages ...storage.Message) {
	t.Helper()
	must(t, s.Update(t.Context(), func(tx *storage.Tx) error {
		for _, m := range messages {
			if err := tx.AddMessage(&m); err != nil {
				return err
			}
		}
		return nil
	}))
}

func ids(messages []storage.Message) string {
	var all []string
	for _, m := range messages {
		all = append(all, m.ID)
	}
	return strings.Join(all, " ")
}

func search(t *testing.T, s *storage.Spool, f storage.Filter) string {
	t.Helper()
	found, err := s.Search(t.Context(), f, 100)
	must(t, err)
	return ids(found)
}

func TestEveryFieldOfAMessageSurvivesReopening(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "new folder?", "#%20")
	parts, err := sms.SplitText(strings.Repeat("Grüße 😀", 20), sms.SplitOptions{Ref: 7})
	must(t, err)
	want := storage.Message{
		ID: "a'); DROP TABLE messages;--", Incoming: true, Parts: parts, WantReport: true, Priority: -3, ValidFor: time.Hour,
		From: sms.Address{Type: sms.AddressAlphanumeric, Value: "Plant"}, To: sms.Address{Type: sms.AddressInternational, Value: "447700900123"},
		Options: map[string]string{"link_id": "7"}, Tickets: []string{"a", "b"},
		Digest: -9, Binary: true, Body: []byte("a\x00b"), Phase: storage.PhasePaused, Due: 5, Expires: storage.Never,
		Lane: "a,b", Link: "a", State: "queued", Sent: 2, Delivered: 1, Attempts: 3, Doubts: 2, Checkpoint: "SM 4",
		MaybeDuplicate: true, Cause: storage.Cause{Code: "c", Text: "t"},
		Timeline: []storage.Step{{At: time.Date(2030, 1, 2, 3, 4, 5, 0, time.UTC), State: "queued", Note: "n"}},
	}
	s := open(t, dir)
	must(t, s.Update(t.Context(), func(tx *storage.Tx) error { return tx.AddMessage(&want) }))
	must(t, s.Close())

	s = open(t, dir)
	must(t, s.View(t.Context(), func(tx *storage.Tx) error {
		got, err := tx.Message(want.Number)
		if err == nil && !reflect.DeepEqual(*got, want) {
			t.Errorf("got  %+v\nwant %+v", *got, want)
		}
		return err
	}))
	if n := s.Stats().Phases[storage.PhasePaused]; n != 1 {
		t.Errorf("%d paused, want 1", n)
	}
}

func TestAMovedMessageReadsBackAsASavedOne(t *testing.T) {
	var got []storage.Message
	for _, store := range []func(*storage.Tx, *storage.Message) error{(*storage.Tx).SaveMessage, (*storage.Tx).MoveMessage} {
		dir := t.TempDir()
		s := open(t, dir)
		add(t, s, storage.Message{ID: "a", Phase: storage.PhaseReady, Due: storage.Never, Lane: "x", Body: []byte("hi")})
		must(t, s.Update(t.Context(), func(tx *storage.Tx) error {
			ready, err := tx.Ready("x", 1)
			must(t, err)
			m := &ready[0]
			m.Phase, m.Due, m.Link, m.Checkpoint = storage.PhaseSending, 5, "x", "SM 4"
			return store(tx, m)
		}))
		must(t, s.Close())
		found, err := open(t, dir).Search(t.Context(), storage.Filter{}, 1)
		must(t, err)
		got = append(got, found...)
	}
	if got[0].Phase != storage.PhaseSending || !reflect.DeepEqual(got[0], got[1]) {
		t.Errorf("saved %+v\nmoved %+v", got[0], got[1])
	}
}

func TestASecondSpoolOnTheSameFolderIsRefused(t *testing.T) {
	dir := t.TempDir()
	add(t, open(t, dir), storage.Message{ID: "a", Phase: storage.PhaseReady})
	if _, err := storage.Open(t.Context(), dir); !errors.Is(err, storage.ErrLocked) {
		t.Fatalf("second Open = %v", err)
	}
	reader, err := storage.OpenReadOnly(t.Context(), dir)
	must(t, err)
	defer reader.Close()
	if got := search(t, reader, storage.Filter{}); got != "a" {
		t.Errorf("the reader sees %q", got)
	}
	if reader.Update(t.Context(), func(tx *storage.Tx) error { return tx.SetNote("a", "b") }) == nil {
		t.Error("the reader could write")
	}
}

func TestASpoolOfALaterFormatIsLeftAlone(t *testing.T) {
	dir := t.TempDir()
	must(t, open(t, dir).Close())
	db, err := sql.Open("sqlite", filepath.Join(dir, "spool.db"))
	must(t, err)
	_, err = db.Exec("PRAGMA user_version = 999")
	must(t, errors.Join(err, db.Close()))
	if _, err := storage.Open(t.Context(), dir); err == nil || !strings.Contains(err.Error(), "newer cellpost") {
		t.Fatalf("Open = %v", err)
	}
}

func TestAFailedUpdateIsUndoneAndThoseBesideItStand(t *testing.T) {
	s := open(t, t.TempDir())
	refusal := errors.New("no")
	var group sync.WaitGroup
	for i := range 60 {
		group.Go(func() {
			var want error
			if i%3 == 0 {
				want = refusal
			}
			err := s.Update(t.Context(), func(tx *storage.Tx) error {
				tx.Increment("n")
				if err := tx.AddMessage(&storage.Message{ID: fmt.Sprint(want), Phase: storage.PhaseReady}); err != nil {
					return err
				}
				return want
			})
			if !errors.Is(err, want) {
				t.Errorf("update %d = %v, want %v", i, err, want)
			}
		})
	}
	group.Wait()
	if got := search(t, s, storage.Filter{ID: "no"}); got != "" {
		t.Errorf("failed updates left %q", got)
	}
	must(t, s.View(t.Context(), func(tx *storage.Tx) error {
		if n, next, ready := tx.Counter("n"), tx.NextNumber(), s.Stats().Phases[storage.PhaseReady]; n != 40 || next != 41 || ready != 40 {
			t.Errorf("counter %d, next number %d, %d ready; want 40, 41, 40", n, next, ready)
		}
		return nil
	}))
}

func TestAnUpdateThatChangesNothingWritesNothing(t *testing.T) {
	dir := t.TempDir()
	s := open(t, dir)
	note := func(tx *storage.Tx) error {
		_, err := tx.Prune(storage.Never, 10)
		return errors.Join(err, tx.SetNote("smsc", "+447700900000"), tx.Release("mqtt", 0))
	}
	must(t, s.Update(t.Context(), note))
	before, err := os.ReadFile(filepath.Join(dir, "spool.db-wal"))
	must(t, err)
	must(t, s.Update(t.Context(), note))
	after, err := os.ReadFile(filepath.Join(dir, "spool.db-wal"))
	must(t, err)
	if string(before) != string(after) {
		t.Error("the log changed")
	}
}

func TestLanesGiveTheHighestPriorityThenTheOldest(t *testing.T) {
	s := open(t, t.TempDir())
	add(t, s,
		storage.Message{ID: "old", Phase: storage.PhaseReady},
		storage.Message{ID: "low", Phase: storage.PhaseReady, Priority: -1},
		storage.Message{ID: "new", Phase: storage.PhaseReady},
		storage.Message{ID: "urgent", Phase: storage.PhaseReady, Priority: 5},
		storage.Message{ID: "other", Phase: storage.PhaseReady, Lane: "a"},
		storage.Message{ID: "both", Phase: storage.PhaseReady, Lane: "a,b"},
		storage.Message{ID: "paused", Phase: storage.PhasePaused, Lane: "c"})
	must(t, s.View(t.Context(), func(tx *storage.Tx) error {
		lanes, err1 := tx.Lanes()
		head, err2 := tx.Ready("", 3)
		if !reflect.DeepEqual(lanes, []string{"", "a", "a,b"}) || ids(head) != "urgent old new" {
			t.Errorf("lanes %q, head %q", lanes, ids(head))
		}
		return errors.Join(err1, err2)
	}))
}

func TestPruningTakesOnlyWhatIsFinishedAndNumbersGoOn(t *testing.T) {
	dir := t.TempDir()
	s := open(t, dir)
	event := func(tx *storage.Tx) error {
		return tx.AddEvent("mqtt", "status", 1, func(seq int64) ([]byte, error) { return fmt.Append(nil, seq), nil })
	}
	add(t, s,
		storage.Message{ID: "waiting", Phase: storage.PhaseReady, Due: 1},
		storage.Message{ID: "recent", Phase: storage.PhaseSettled, Due: 100},
		storage.Message{ID: "old", Phase: storage.PhaseSettled, Due: 1})
	must(t, s.Update(t.Context(), func(tx *storage.Tx) error {
		return errors.Join(event(tx), event(tx), tx.Release("mqtt", 1), tx.AddPiece(3, storage.Piece{Identity: []byte("x")}))
	}))
	must(t, s.Update(t.Context(), func(tx *storage.Tx) error {
		_, err := tx.Prune(50, 100)
		return err
	}))
	must(t, s.Close())

	s = open(t, dir)
	if got := search(t, s, storage.Filter{}); got != "recent waiting" || s.Stats().Events != 1 {
		t.Errorf("left: %q and %d events", got, s.Stats().Events)
	}
	must(t, s.Update(t.Context(), func(tx *storage.Tx) error {
		must(t, event(tx))
		events, err1 := tx.Events("mqtt", 0, 10)
		known, err2 := tx.HasPiece([]byte("x"))
		if len(events) != 2 || string(events[0].Payload) != "2" || string(events[1].Payload) != "3" || known || tx.NextNumber() != 4 {
			t.Errorf("events %+v, piece known %t, next number %d", events, known, tx.NextNumber())
		}
		return errors.Join(err1, err2)
	}))
}

func TestSearchTakesItsWordsAsTextAndReachesPastOneStride(t *testing.T) {
	s := open(t, t.TempDir())
	add(t, s,
		storage.Message{ID: "a", Phase: storage.PhaseSettled, Body: []byte("Tank 100% full"), State: "sent"},
		storage.Message{ID: "b", Phase: storage.PhaseSettled, Incoming: true, From: sms.Address{Value: "447700900123"}})
	filler := make([]storage.Message, 2100)
	for i := range filler {
		filler[i] = storage.Message{ID: "x", Phase: storage.PhaseSettled}
	}
	add(t, s, filler...)
	for _, c := range []struct {
		filter storage.Filter
		want   string
	}{
		{storage.Filter{Search: "%"}, "a"},
		{storage.Filter{Search: "tANK"}, "a"},
		{storage.Filter{Search: "+4477"}, "b"},
		{storage.Filter{Search: "' OR 1 --"}, ""},
		{storage.Filter{OnlyIncoming: true}, "b"},
		{storage.Filter{OnlyOutgoing: true, Before: 3}, "a"},
		{storage.Filter{State: "sent"}, "a"},
		{storage.Filter{ID: "b"}, "b"},
	} {
		if got := search(t, s, c.filter); got != c.want {
			t.Errorf("%+v found %q, want %q", c.filter, got, c.want)
		}
	}
}

func ExampleSpool_Update() {
	dir, _ := os.MkdirTemp("", "spool")
	defer os.RemoveAll(dir)
	ctx := context.Background()
	spool, err := storage.Open(ctx, dir)
	if err != nil {
		panic(err)
	}
	defer spool.Close()

	err = spool.Update(ctx, func(tx *storage.Tx) error {
		return tx.AddMessage(&storage.Message{ID: "alarm-1", Body: []byte("Tank full"), Phase: storage.PhaseReady})
	})
	if err == nil { // only now may it be acknowledged
		fmt.Println(spool.Stats().Phases[storage.PhaseReady], "ready")
	}
	// Output: 1 ready
}

func TestCheckFindsADamagedPage(t *testing.T) {
	dir := t.TempDir()
	s := open(t, dir)
	add(t, s, storage.Message{ID: "findable", Phase: storage.PhaseReady})
	must(t, errors.Join(s.Check(t.Context()), s.Close()))

	path := filepath.Join(dir, "spool.db")
	file, err := os.ReadFile(path)
	must(t, errors.Join(err, os.WriteFile(path, []byte(strings.Replace(string(file), "findable", "mangled!", 1)), 0o600)))
	if open(t, dir).Check(t.Context()) == nil {
		t.Error("the row no longer matches its index, and Check found nothing")
	}
}
