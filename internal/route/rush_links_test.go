package route

import (
	"log/slog"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cellpost/cellpost/internal/clock"
	"github.com/cellpost/cellpost/internal/config"
	"github.com/cellpost/cellpost/internal/message"
	"github.com/cellpost/cellpost/storage"
)

func TestOnlyTheBrokersEventsWaitForARush(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		spool, err := storage.Open(t.Context(), t.TempDir())
		if err != nil {
			t.Fatal(err)
		}
		defer spool.Close()
		r, err := New(t.Context(), spool, Options{
			Limits: config.Default().Limits, Host: clock.System{}, Logger: slog.New(slog.DiscardHandler),
			Links: []LinkSpec{{Name: "mqtt", Role: Publisher}, {Name: "hook", Role: Notifier}},
		})
		if err != nil {
			t.Fatal(err)
		}
		for name, want := range map[string]time.Duration{"mqtt": quickCommit, "hook": 0} {
			p := r.Port(name)
			if err := p.Update(t.Context(), func(tx Tx) error {
				return PublishTo(tx, name, message.TopicReceived, func(seq int64) int64 { return seq })
			}); err != nil {
				t.Fatal(err)
			}
			r.rush()
			began := time.Now()
			if events, err := p.Events(t.Context(), 0, 1); len(events) != 1 || time.Since(began) != want {
				t.Errorf("%s got %d events (%v) after %v, want 1 after %v", name, len(events), err, time.Since(began), want)
			}
		}
	})
}
