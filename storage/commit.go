package storage

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/cellpost/cellpost/internal/wake"
)

const (
	// mostPerCommit bounds how long the first caller of a batch waits.
	mostPerCommit = 256
	// longestWait bounds the wait for an update that was announced.
	longestWait = 10 * time.Millisecond
)

type update struct {
	apply func(*Tx) error
	done  chan error
}

// Update runs apply in a transaction and returns once that is on disk. If
// apply returns an error, its changes are undone. It may run on another
// caller's goroutine, and again if an update beside it fails, so it must
// start afresh each time. It must not call the Spool.
//
// ctx ends only the wait for a turn, so an error from it means that nothing
// was changed.
func (s *Spool) Update(ctx context.Context, apply func(*Tx) error) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	u := &update{apply: apply, done: make(chan error, 1)}
	s.mu.Lock()
	s.queue = append(s.queue, u)
	wake.Nudge(s.queued)
	s.mu.Unlock()

	// Whoever gets the turn commits for all who are waiting.
	for {
		select {
		case err := <-u.done:
			return err
		case s.turn <- struct{}{}:
			if len(u.done) == 0 {
				s.commitQueue()
			}
			s.endTurn()
		case <-ctx.Done():
			if s.withdraw(u) {
				return ctx.Err()
			}
			return <-u.done
		}
	}
}

// View runs read on what has been committed. It must change nothing.
func (s *Spool) View(ctx context.Context, read func(*Tx) error) error {
	select {
	case s.turn <- struct{}{}:
	case <-ctx.Done():
		return ctx.Err()
	}
	defer s.endTurn()
	if s.closed { // written only during a turn
		return ErrClosed
	}
	return s.noteFault(read(&s.tx))
}

func (s *Spool) endTurn() { <-s.turn }

func (s *Spool) withdraw(u *update) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	i := slices.Index(s.queue, u)
	if i >= 0 {
		s.queue = slices.Delete(s.queue, i, i+1)
	}
	return i >= 0
}

// ExpectUpdate says that another goroutine is about to call Update because of
// this transaction. The commit waits a moment for it, so that they share a sync.
func (tx *Tx) ExpectUpdate() { tx.expected++ }

// dequeue takes the oldest of the waiting updates.
func (s *Spool) dequeue(most int) []*update {
	s.mu.Lock()
	defer s.mu.Unlock()
	n := min(len(s.queue), most)
	batch := slices.Clone(s.queue[:n])
	s.queue = slices.Delete(s.queue, 0, n)
	return batch
}

// awaitExpected returns the updates that have come by the time that as many have as were announced.
func (s *Spool) awaitExpected() (more []*update) {
	if s.tx.expected == 0 {
		return nil
	}
	late := time.NewTimer(longestWait)
	defer late.Stop()
	for {
		if more = append(more, s.dequeue(mostPerCommit-len(more))...); len(more) >= s.tx.expected {
			return more
		}
		select {
		case <-s.queued:
		case <-late.C:
			return more
		}
	}
}

func (s *Spool) commitQueue() {
	batch := s.dequeue(mostPerCommit)

	// One update that fails must not take the others with it. That is rare,
	// so it is paid for then and not with a savepoint around each.
	for len(batch) > 0 {
		culprit, err := s.commit(&batch)
		if culprit < 0 {
			for _, u := range batch {
				u.done <- err
			}
			return
		}
		batch[culprit].done <- err
		batch = slices.Delete(batch, culprit, culprit+1)
	}
}

// commit applies a batch whole or not at all, and adds to it the updates that
// it has announced. culprit is the index of the update that failed, or -1.
func (s *Spool) commit(batch *[]*update) (culprit int, err error) {
	if s.closed {
		return -1, ErrClosed
	}
	if s.refusal != nil {
		return -1, s.refusal
	}
	tx := &s.tx
	before := maps.Clone(tx.counters)
	tx.writable, tx.begun, tx.expected, tx.broken = true, false, 0, nil
	defer func() {
		if s.noteFault(err) != nil {
			tx.counters = before
			clear(tx.sending)
			if tx.begun {
				// After a full disk or an I/O error SQLite has rolled back itself.
				_, _ = tx.run("ROLLBACK")
			}
			if isDiskFault(err) {
				s.forgetCached()
			}
		}
		tx.writable = false
	}()
	for i, first := 0, len(*batch); i < len(*batch); i++ {
		if err := (*batch)[i].apply(tx); err != nil {
			return i, err
		}
		if i == first-1 {
			*batch = append(*batch, s.awaitExpected()...)
		}
	}
	if err := tx.saveCounters(before); err != nil {
		return -1, err
	}
	if !tx.begun {
		return -1, nil
	}
	// Asked afterwards, the size would cost a transaction of its own.
	size, err := tx.size()
	if err != nil {
		return -1, err
	}
	if _, err := tx.run("COMMIT"); err != nil {
		return -1, fmt.Errorf("committing: %w", err)
	}
	// SQLite says nothing of a checkpoint that failed. The log still has its pages.
	if isDiskFault(writeFault(s.file)) {
		s.forgetCached()
	}
	s.publishStats(size)
	return -1, nil
}
