package uplink_test

import (
	"testing"
	"time"

	"github.com/cellpost/cellpost/internal/config"
	"github.com/cellpost/cellpost/sms"
)

func TestARouteThatCopiesRequestsDoesNotCopyReadings(t *testing.T) {
	const hub = "+447700900555"
	office := sms.Address{Type: sms.AddressInternational, Value: "447700900777"}
	toOffice := config.Route{ForwardTo: office, Continue: true}
	for name, c := range map[string]struct {
		routes []config.Route
		to     string
	}{
		"to another number":          {[]config.Route{toOffice}, hub},
		"by a named link":            {[]config.Route{{Via: []string{"main"}, Continue: true}}, hub},
		"before one that has a link": {[]config.Route{toOffice, {Via: []string{"main"}}}, hub},
		"before one that redirects":  {[]config.Route{toOffice, {ForwardTo: office}}, office.String()},
	} {
		t.Run(name, func(t *testing.T) {
			withSite(t, config.Uplink{MaxPerDay: 1}, func(s *site) {
				s.Options.Routes = c.routes
				s.crash()
				s.burst(4, 0)
				time.Sleep(time.Hour)
				if parts := s.Sent(); len(parts) != 1 || parts[0].To.String() != c.to {
					s.Errorf("a budget of 1 sent %d SMS, want one to %s: %+v", len(parts), c.to, parts)
				}
			})
		})
	}
}
