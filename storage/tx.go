package storage

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
)

var errReadOnly = errors.New("a View can't change the spool")

// Tx reads and changes the spool. It is valid only inside the function that
// it was passed to.
type Tx struct {
	conn       *sql.Conn
	statements map[string]*sql.Stmt
	counters   map[tally]int64
	// sending holds messages as they were saved in that phase: each is wanted again soon.
	sending  map[int64]*Message
	writable bool
	begun    bool
	expected int // calls of ExpectUpdate
	// broken is a failure on which SQLite may have rolled back by itself. It would
	// commit each later write alone.
	broken error
}

// Changed reports whether the transaction has written a record, so that
// bookkeeping can ride along without causing a sync of its own.
func (tx *Tx) Changed() bool { return tx.writable && tx.begun }

func (tx *Tx) prepared(query string) (*sql.Stmt, error) {
	if statement, ok := tx.statements[query]; ok {
		return statement, nil
	}
	// Statements are short, and one caller's context must not interrupt a shared commit.
	statement, err := tx.conn.PrepareContext(context.Background(), query)
	if err != nil {
		return nil, err
	}
	tx.statements[query] = statement
	return statement, nil
}

func (tx *Tx) run(query string, args ...any) (sql.Result, error) {
	statement, err := tx.prepared(query)
	if err != nil {
		return nil, err
	}
	return statement.Exec(args...)
}

// exec runs a statement that writes, and returns how many rows it touched.
func (tx *Tx) exec(query string, args ...any) (int64, error) {
	if !tx.writable {
		return 0, errReadOnly
	}
	if !tx.begun {
		tx.begun = true
		if _, err := tx.run("BEGIN IMMEDIATE"); err != nil {
			tx.broken = fmt.Errorf("writing: %w", err)
		}
	}
	if tx.broken != nil {
		return 0, tx.broken
	}
	result, err := tx.run(query, args...)
	if err != nil {
		return 0, tx.failed("writing", err)
	}
	return result.RowsAffected()
}

// failed names what a statement was doing, and notes whether it broke the transaction.
func (tx *Tx) failed(doing string, err error) error {
	if err = fmt.Errorf("%s: %w", doing, err); isDiskFault(err) {
		tx.broken = err
	}
	return err
}

// collect runs a query and scans each of its rows.
func collect[T any](tx *Tx, scan func(*sql.Rows, *T) error, query string, args ...any) ([]T, error) {
	return collectInto(nil, tx, scan, query, args...)
}

// collectInto is collect with room for the rows made beforehand.
func collectInto[T any](all []T, tx *Tx, scan func(*sql.Rows, *T) error, query string, args ...any) ([]T, error) {
	statement, err := tx.prepared(query)
	if err != nil {
		return nil, tx.failed("reading", err)
	}
	rows, err := statement.Query(args...)
	if err != nil {
		return nil, tx.failed("reading", err)
	}
	defer rows.Close()
	for rows.Next() {
		var zero T
		all = append(all, zero)
		if err := scan(rows, &all[len(all)-1]); err != nil {
			return nil, fmt.Errorf("reading: a record is %w: %w", errDamaged, err)
		}
	}
	if err := rows.Err(); err != nil {
		return nil, tx.failed("reading", err)
	}
	return all, nil
}

func scanColumn[T any](rows *sql.Rows, into *T) error { return rows.Scan(into) }

// value returns the first column of the first row, if there is a row.
func value[T any](tx *Tx, query string, args ...any) (v T, found bool, err error) {
	all, err := collect(tx, scanColumn[T], query, args...)
	if len(all) == 0 {
		return v, false, err
	}
	return all[0], true, nil
}

func (tx *Tx) size() (int64, error) {
	// These pragmas are evaluated when they run, unlike page_size.
	pages, _, err := value[int64](tx, "PRAGMA page_count")
	if err != nil {
		return 0, err
	}
	free, _, err := value[int64](tx, "PRAGMA freelist_count")
	return (pages - free) * tx.counters[tally{kind: tallyPageSize}], err
}
