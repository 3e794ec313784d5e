//go:build unix

package agent

import (
	"bytes"
	"context"
	"database/sql"
	"errors"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/cellpost/cellpost/internal/config"
	"github.com/cellpost/cellpost/internal/control"
	"github.com/cellpost/cellpost/internal/wake"
	"github.com/cellpost/cellpost/storage"
)

// damageIndex makes a spool whose damage a start does not meet, and a request does.
func damageIndex(t *testing.T, dir string) {
	spool, err := storage.Open(t.Context(), dir)
	must(t, err)
	must(t, spool.Close())
	path := filepath.Join(dir, "spool.db")
	db, err := sql.Open("sqlite", path)
	must(t, err)
	var page, size int
	err = db.QueryRowContext(t.Context(), "SELECT rootpage, page_size FROM sqlite_schema, pragma_page_size WHERE name = 'messages_id'").Scan(&page, &size)
	must(t, errors.Join(err, db.Close()))
	file, err := os.ReadFile(path)
	must(t, err)
	copy(file[(page-1)*size:], bytes.Repeat([]byte{0xA5}, size))
	must(t, os.WriteFile(path, file, 0o600))
}

type logLine struct {
	text string
	at   time.Time
}

type logLines chan logLine

func (l logLines) Write(line []byte) (int, error) {
	select {
	case l <- logLine{string(line), time.Now()}:
	default: // the test has stopped reading
	}
	return len(line), nil
}

func TestDamageThatCannotBeMarkedIsRetriedWithAPause(t *testing.T) {
	cfg := config.Default()
	cfg.DataDir = t.TempDir()
	damageIndex(t, cfg.DataDir)
	// Not even root can write through a link into a folder that is not there.
	marker := filepath.Join(cfg.DataDir, "spool.db-damaged")
	must(t, os.Symlink("missing/file", marker))

	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	log, running := make(logLines, 1000), newStage(ctx)
	defer running.stop()
	running.start(func(ctx context.Context) {
		if err := Run(ctx, cfg, Options{Logger: slog.New(slog.NewTextHandler(log, nil))}); err != nil {
			t.Error(err)
		}
	})
	running.start(func(ctx context.Context) {
		for wake.After(ctx, 10*time.Millisecond) == nil { // a client that keeps trying
			_, _ = control.Client{DataDir: cfg.DataDir}.Send(ctx, []byte(`{"id":"a","to":"+447700900123","text":"x"}`))
		}
	})
	await := func(text string) logLine {
		t.Helper()
		for {
			select {
			case line := <-log:
				if strings.Contains(line.text, text) {
					return line
				}
			case <-ctx.Done():
				t.Fatalf("the log never said %q", text)
			}
		}
	}

	first := await("the links have stopped")
	if !strings.Contains(first.text, marker) {
		t.Errorf("the cause does not name the marker: %s", first.text)
	}
	if gap := await("the links have stopped").at.Sub(first.at); gap < firstDamagePause*3/4 {
		t.Errorf("the spool was opened again within %v", gap)
	}
	must(t, os.Remove(marker))
	await("was salvaged")
}
