package storage

import (
	"context"
	"strings"
)

// Here and elsewhere "?+0" keeps SQLite from planning for one bound value,
// which would make it compile the statement again at every call.

// Message returns the message with a Number, or nil if it has been pruned.
func (tx *Tx) Message(number int64) (*Message, error) {
	if m := tx.sending[number]; m != nil {
		return m.clone(), nil
	}
	found, err := collect(tx, scanMessage, selectMessages+"WHERE number = ?", number)
	if len(found) == 0 {
		return nil, err
	}
	return &found[0], nil
}

// WithID returns the messages with an ID, oldest first.
func (tx *Tx) WithID(id string) ([]Message, error) {
	return collect(tx, scanMessage, selectMessages+"WHERE id = ? ORDER BY number", id)
}

// HasDigest reports whether one of the latest messages has this Digest.
func (tx *Tx) HasDigest(digest int64, latest int) (bool, error) {
	_, found, err := value[int](tx, "SELECT 1 FROM messages WHERE number >= ? AND digest = ? LIMIT 1",
		tx.NextNumber()-int64(latest), digest)
	return found, err
}

// Due returns the first messages of a phase whose Due is at most by.
func (tx *Tx) Due(phase Phase, by Age, most int) ([]Message, error) {
	if tx.counters[tally{kind: tallyPhase, phase: phase}] == 0 {
		return nil, nil
	}
	return collect(tx, scanMessage, selectMessages+"WHERE phase = ?+0 AND due <= ? ORDER BY due LIMIT ?+0", phase, by, most)
}

// NextDue returns the earliest Due of a phase, or Never.
func (tx *Tx) NextDue(phase Phase) (Age, error) {
	due, found, err := value[Age](tx, "SELECT due FROM messages WHERE phase = ?+0 ORDER BY due LIMIT 1", phase)
	if !found {
		return Never, err
	}
	return due, nil
}

// Lanes returns the lanes that hold a ready message, without reading them through.
func (tx *Tx) Lanes() ([]string, error) {
	if tx.counters[tally{kind: tallyPhase, phase: PhaseReady}] == 0 {
		return nil, nil
	}
	var lanes []string
	for from := ""; ; {
		lane, found, err := value[string](tx,
			"SELECT lane FROM messages INDEXED BY messages_ready WHERE phase = 2 AND lane >= ? ORDER BY lane LIMIT 1", from)
		if !found {
			return lanes, err
		}
		lanes, from = append(lanes, lane), lane+"\x01"
	}
}

// Ready returns the head of a lane: the highest Priority first, then the oldest.
func (tx *Tx) Ready(lane string, most int) ([]Message, error) {
	room := make([]Message, 0, max(0, min(int64(most), tx.counters[tally{kind: tallyLane, name: lane}])))
	return collectInto(room, tx, scanMessage, selectMessages+
		"INDEXED BY messages_ready WHERE phase = 2 AND lane = ? ORDER BY priority DESC, number LIMIT ?+0", lane, most)
}

// Joining returns the joining messages of a lane, newest first.
func (tx *Tx) Joining(lane string) ([]Message, error) {
	return collect(tx, scanMessage, selectMessages+
		"INDEXED BY messages_joining WHERE phase = 5 AND lane = ? ORDER BY number DESC", lane)
}

// WithCheckpoint returns a link's messages that have a Checkpoint.
func (tx *Tx) WithCheckpoint(link string) ([]Message, error) {
	return collect(tx, scanMessage, selectMessages+"INDEXED BY messages_checkpoint WHERE checkpoint != '' AND link = ?", link)
}

// Filter picks messages. Its zero fields match everything.
type Filter struct {
	ID, State                  string
	OnlyIncoming, OnlyOutgoing bool
	// Search is looked for in the ID, the addresses and the text. Only ASCII
	// letters match in either case.
	Search string
	// Before keeps the messages with a lower Number.
	Before int64
}

// searchStride is how many messages a search reads before it lets updates in.
const searchStride = 2000

// Search returns the newest messages that match f, newest first.
func (s *Spool) Search(ctx context.Context, f Filter, most int) ([]Message, error) {
	const matches = `number < ?1 AND number >= ?2 AND (?3 = '' OR state = ?3) AND NOT iif(incoming, ?4, ?5)
		AND (?6 = '' OR instr(lower(id), lower(?6)) OR instr(lower(sender), lower(?7)) OR instr(recipient, ?7)
			OR NOT is_binary AND instr(lower(CAST(body AS TEXT)), lower(?6)))
		ORDER BY number DESC LIMIT ?8+0`
	query := selectMessages + "WHERE ?9 = '' AND " + matches
	if f.ID != "" {
		query = selectMessages + "INDEXED BY messages_id WHERE id = ?9 AND " + matches
	}
	number := f.Search
	if len(number) > 1 {
		number = strings.TrimPrefix(number, "+")
	}
	before := f.Before
	if before <= 0 {
		before = int64(Never)
	}
	var found []Message
	for before > 0 && len(found) < most {
		err := s.View(ctx, func(tx *Tx) error {
			newest, _, err := value[int64](tx, "SELECT number FROM messages WHERE number < ? ORDER BY number DESC LIMIT 1", before)
			if err != nil {
				return err
			}
			from := newest - searchStride
			if f.ID != "" {
				from = 0
			}
			page, err := collect(tx, scanMessage, query,
				before, from, f.State, f.OnlyOutgoing, f.OnlyIncoming, f.Search, number, most-len(found), f.ID)
			found, before = append(found, page...), from
			return err
		})
		if err != nil {
			return nil, err
		}
	}
	return found, nil
}
