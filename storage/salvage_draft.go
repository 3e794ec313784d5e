package storage

import (
	"context"
	"database/sql"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"
)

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
