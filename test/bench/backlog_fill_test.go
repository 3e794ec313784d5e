//go:build bench && linux

package bench_test

import (
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/cellpost/cellpost/internal/clock"
	"github.com/cellpost/cellpost/internal/config"
	"github.com/cellpost/cellpost/internal/harness"
	"github.com/cellpost/cellpost/internal/link"
	"github.com/cellpost/cellpost/internal/message"
	"github.com/cellpost/cellpost/internal/route"
	"github.com/cellpost/cellpost/internal/sim/mqttpeer"
	"github.com/cellpost/cellpost/storage"
)

// nthRequest is a message of 100 characters, for a recipient of its own.
func nthRequest(n int) harness.Request {
	return harness.Request{ID: fmt.Sprint("m", n), To: fmt.Sprintf("+4477009%06d", n), Text: fmt.Sprintf("%06d", n) + strings.Repeat("x", 94)}
}

func nthPayload(n int) []byte {
	r := nthRequest(n)
	return fmt.Appendf(nil, `{"id":%q,"to":%q,"text":%q}`, r.ID, r.To, r.Text)
}

// fillSpool returns a data_dir in which n messages wait. Their "queued"
// statuses wait too, unless published says that the broker has had them.
func fillSpool(t *testing.T, n int, published bool) string {
	dir := t.TempDir()
	spool, err := storage.Open(t.Context(), dir)
	harness.Must(t, err)
	router, err := route.New(t.Context(), spool, route.Options{
		Limits: config.Default().Limits, Host: clock.System{}, Logger: slog.New(slog.DiscardHandler),
		Links: []route.LinkSpec{{Name: "mqtt", Kind: "mqtt", Role: route.Publisher}, {Name: "carrier", Kind: "smsc", Default: true}},
	})
	harness.Must(t, err)
	requests := make([]link.Submission, n)
	for i := range requests {
		requests[i].Payload = nthPayload(i)
	}
	_, err = router.Port("mqtt").Submit(t.Context(), requests)
	harness.Must(t, err)
	if published {
		harness.Must(t, spool.Update(t.Context(), func(tx *storage.Tx) error { return tx.Release("mqtt", tx.LastEvent()) }))
	}
	harness.Must(t, spool.Close())
	return dir
}

// backlogSite is a gateway with a copy of a spool, Mosquitto, and a link to centre.
func backlogSite(t *testing.T, spool string, centre *countingCentre) *harness.Site {
	s := harness.NewSite(t, harness.Options{
		NoModem: true, Peer: mqttpeer.Options{URL: startMosquitto(t)}, Tables: centre.table(),
	})
	data := filepath.Join(s.Dir, "data")
	harness.Must(t, os.CopyFS(data, os.DirFS(spool)))
	// Or the agent's first checkpoint would pay for the copy.
	f, err := os.Open(filepath.Join(data, "spool.db"))
	harness.Must(t, err)
	defer f.Close()
	harness.Must(t, f.Sync())
	return s
}

// awaitState waits until each of the requests from first up to end has had a state.
func awaitState(s *harness.Site, first, end int, state message.State) {
	s.Helper()
	for n := first; n < end; n++ {
		s.WaitState(fmt.Sprint("m", n), state)
	}
}
