package storage

import (
	"context"
	"database/sql"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/cellpost/cellpost/internal/atomicfile"
	"github.com/cellpost/cellpost/internal/wake"
)

const (
	// markerFile asks the next Open for a salvage, and may hold the cause.
	markerFile = databaseFile + "-damaged"
	// draftFile becomes salvagedFile once it is whole and synced. Until then the
	// damaged files are only read, and from then on Open finishes the swap.
	draftFile    = databaseFile + "-draft"
	salvagedFile = databaseFile + "-salvaged"

	keptCopies = 3
	// recheckAfter spaces the checks that an error keeps asking for in vain.
	recheckAfter = 10 * time.Minute
)

// AwaitDamage waits until a read or a write has met damage and a check has borne
// that out, and returns what was found, or else ctx's error. The Spool should then
// be closed, and the next Open salvages it.
func (s *Spool) AwaitDamage(ctx context.Context) error {
	for {
		select {
		case <-s.suspicions:
		case <-ctx.Done():
			return ctx.Err()
		}
		if damage := s.Check(ctx); suggestsDamage(damage) && s.readable() {
			// If this fails, the damage is met again.
			_ = os.WriteFile(filepath.Join(s.dir, markerFile), []byte(damage.Error()), 0o600)
			return damage
		}
		if err := wake.After(ctx, recheckAfter); err != nil {
			return err
		}
	}
}

// readable reports whether the disk gives up every byte of the spool.
func (s *Spool) readable() bool {
	log, err := os.Open(filepath.Join(s.dir, databaseFile+"-wal"))
	if err != nil {
		return false
	}
	defer log.Close()
	_, err = io.Copy(io.Discard, io.MultiReader(io.NewSectionReader(s.file, 0, math.MaxInt64), log))
	return err == nil
}

// inspect looks, before SQLite does, for the damage that SQLite would make worse
// or pass over. It reads only the header and the log.
func inspect(dir string) (cause string, err error) {
	w, err := openWreck(filepath.Join(dir, databaseFile))
	if errors.Is(err, fs.ErrNotExist) {
		// What is left of a spool that was taken away must not count against the next.
		return "", removeFiles(dir, markerFile, reserveFile)
	} else if err != nil {
		return "", err
	}
	defer w.close()
	format, hasHeader := w.format()
	marker, unmarked := os.ReadFile(filepath.Join(dir, markerFile))
	_, unused := os.Stat(filepath.Join(dir, reserveFile))
	switch {
	case w.pages == 0 && (len(w.log.pages) > 0 || unused == nil):
		cause = "its file is empty"
	case w.pages == 0:
	case !hasHeader, format <= latestFormat() && !w.hasOurLayout():
		cause = "its header is unreadable"
	case w.log.damaged:
		cause = "its log has a bad frame"
	case unmarked == nil && len(marker) == 0, errors.Is(unmarked, fs.ErrPermission):
		cause = markerFile + " says so"
	case unmarked == nil:
		cause = string(marker)
	}
	return cause, w.err
}

// salvage replaces the spool in dir with a new one that has what can be read of it.
func salvage(ctx context.Context, dir, cause string) error {
	draft := filepath.Join(dir, draftFile)
	if err := errors.Join(removeFiles(dir, draftFile), dropReserve(dir)); err != nil {
		return err
	}
	err := writeDraft(ctx, dir, cause)
	for n := keptCopies; n > 0 && lacksRoom(err); n-- { // older copies give way
		if _, missing := os.Stat(copyDir(dir, n)); missing == nil {
			if err = errors.Join(os.RemoveAll(copyDir(dir, n)), removeFiles(dir, draftFile)); err == nil {
				err = writeDraft(ctx, dir, cause)
			}
		}
	}
	if err == nil {
		err = shiftCopies(dir)
	}
	if err == nil {
		err = os.Rename(draft, filepath.Join(dir, salvagedFile))
	}
	if err != nil {
		return errors.Join(fmt.Errorf("it is damaged (%s), and can't be salvaged yet: %w", cause, err), removeFiles(dir, draftFile))
	}
	return finishSalvage(dir)
}

// shiftCopies leaves an empty folder for the newest copy.
func shiftCopies(dir string) error {
	free := 1
	for ; free < keptCopies; free++ {
		if files, _ := os.ReadDir(copyDir(dir, free)); len(files) == 0 {
			break
		}
	}
	err := os.RemoveAll(copyDir(dir, free))
	for ; free > 1 && err == nil; free-- {
		err = os.Rename(copyDir(dir, free-1), copyDir(dir, free))
	}
	return err
}

// finishSalvage puts a salvaged spool, if there is one, in the damaged one's
// place. It may be cut short at any point and begun again.
func finishSalvage(dir string) error {
	salvaged, aside := filepath.Join(dir, salvagedFile), copyDir(dir, 1)
	if _, err := os.Stat(salvaged); err != nil {
		return unlessMissing(err)
	}
	if err := errors.Join(os.MkdirAll(aside, 0o750), atomicfile.SyncDir(dir)); err != nil {
		return err
	}
	for _, name := range []string{databaseFile + "-wal", databaseFile} {
		if err := unlessMissing(os.Rename(filepath.Join(dir, name), filepath.Join(aside, name))); err != nil {
			return err
		}
	}
	// The old log must be gone for good before the new file takes its name.
	if err := errors.Join(removeFiles(dir, databaseFile+"-shm", markerFile), atomicfile.SyncDir(aside), atomicfile.SyncDir(dir)); err != nil {
		return err
	}
	return errors.Join(os.Rename(salvaged, filepath.Join(dir, databaseFile)), atomicfile.SyncDir(dir))
}

func writeDraft(ctx context.Context, dir, cause string) (err error) {
	w, err := openWreck(filepath.Join(dir, databaseFile))
	if err != nil {
		return err
	}
	defer w.close()
	path := filepath.Join(dir, draftFile)
	file, err := os.OpenFile(path, os.O_CREATE|os.O_EXCL|os.O_WRONLY, 0o640)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, file.Sync(), file.Close()) }()
	draft := newSpool(dir)
	defer func() { err = errors.Join(err, draft.Close()) }()
	// A draft that is cut short is thrown away, so it needs no journal.
	if err := draft.dial(ctx, fileName(path), "PRAGMA journal_mode = OFF"); err != nil {
		return err
	}
	report := Salvage{At: time.Now(), Cause: brief(cause)}
	draft.tx.writable = true
	err = w.copyTo(ctx, &draft.tx, &report)
	if w.err != nil {
		return w.err
	}
	return err
}

// copyTo fills an empty database.
func (w *wreck) copyTo(ctx context.Context, tx *Tx, report *Salvage) error {
	tables, err := w.matchFormat(ctx, tx)
	if err != nil {
		return err
	}
	report.Whole = w.pages > 0
	var doubts []int64
	for _, t := range tables {
		whole, err := w.copyTable(tx, t, func(rowid int64) {
			if t.name == "messages" {
				doubts = append(doubts, rowid)
			}
		})
		if err != nil {
			return err
		}
		report.Whole = report.Whole && whole
	}
	if tx.begun {
		if _, err := tx.run("COMMIT"); err != nil {
			return err
		}
		tx.begun = false
	}
	if err := migrate(ctx, tx.conn, latestFormat()); err != nil {
		return err
	}
	for _, number := range doubts {
		if _, err := tx.exec("UPDATE messages SET maybe_duplicate = 1 WHERE number = ? AND phase <= 4", number); err != nil {
			return err
		}
	}
	return tx.finishDraft(report)
}

// matchFormat gives the new database the wreck's format, and returns its tables
// with their roots in the wreck.
func (w *wreck) matchFormat(ctx context.Context, tx *Tx) (tables []table, err error) {
	found, whole := w.schema()
	format, known := w.format()
	if known && format > latestFormat() {
		return nil, errNewerFormat(format)
	}
	for n := 1; n <= latestFormat(); n++ {
		if err := migrate(ctx, tx.conn, n); err != nil {
			return nil, err
		}
		if tables, err = tx.tables(); err != nil {
			return nil, err
		}
		alike := !slices.ContainsFunc(tables, func(t table) bool { return found[t.name].definition != t.definition })
		if known && n == format || !known && alike {
			break
		}
		if !known && whole && len(found) > 0 && n == latestFormat() {
			return nil, errors.New("its tables are not this cellpost's: install a newer cellpost, or move spool.db* away")
		}
	}
	for i, t := range tables {
		// Otherwise it is most likely where a new spool has it.
		if entry := found[t.name]; entry.definition == t.definition {
			tables[i].root = entry.root
		}
	}
	return tables, nil
}

// finishDraft makes the copied rows a sound spool, and stores the report in it.
func (tx *Tx) finishDraft(report *Salvage) error {
	bad, err := tx.findUndecodable()
	if err != nil {
		return err
	}
	for _, row := range bad {
		if _, err := tx.exec(row.remove, row.key); err != nil {
			return err
		}
	}
	if report.Whole = report.Whole && len(bad) == 0; !report.Whole {
		// A lost row may have had a number that will be given again, but not so its id.
		if _, err := tx.exec("DELETE FROM counters WHERE name = ?", idPrefix); err != nil {
			return err
		}
	}
	if _, err := tx.exec(reconcile); err != nil {
		return err
	}
	if _, err := collect(tx, func(rows *sql.Rows, _ *struct{}) error {
		return rows.Scan(&report.Messages, &report.Waiting, &report.Events)
	}, "SELECT count(*), count(*) FILTER (WHERE phase != 6), (SELECT count(*) FROM events) FROM messages"); err != nil {
		return err
	}
	note, err := json.Marshal(report)
	if err != nil {
		return err
	}
	if err := tx.SetNote(salvageNote, string(note)); err != nil {
		return err
	}
	_, err = tx.run("COMMIT")
	return err
}

// brief makes a cause, which may quote the garbage, fit for a line in health.
func brief(cause string) string {
	cause = strings.Map(func(r rune) rune {
		if r < ' ' || r > '~' {
			return ' '
		}
		return r
	}, cause)
	return fmt.Sprintf("%.160s", strings.Join(strings.Fields(cause), " "))
}
