package config

import (
	"cmp"
	"os"
	"slices"
	"strings"
	"testing"
)

func TestANewSectionNeedsOnlyItsReader(t *testing.T) {
	var names []string
	all := append(slices.Clone(sections), section{"rule", repeated, func(t *table, _ *Config) {
		var name string
		if t.text("motto", &name) {
			names = append(names, name)
		}
	}})
	_, err := parse([]byte("motto = 'x'\n[[rule]]\nmotto = 'b'\n[[rule]]\nmotto = 'a'\nmoto = 1"), "c", all)
	want := `c, line 1: unknown key "motto" at the top of the file: it belongs under [[rule]]
c, line 6: unknown key "moto" in [[rule]]: did you mean "motto"?`
	if err == nil || err.Error() != want || !slices.Equal(names, []string{"b", "a"}) {
		t.Errorf("got %q and %v", names, err)
	}
}

func TestTheManualNamesEveryKey(t *testing.T) {
	pages := map[string]string{
		"webhook": "webhooks", "email": "webhooks", "alert": "alerts", "keywords": "alerts",
		"uplink": "telemetry", "site": "telemetry", "commands": "fleet", "homeassistant": "home-assistant",
		"smsc": "carriers", "route": "routing", "http": "http",
	}
	for _, s := range describe(sections) {
		page, _ := os.ReadFile("../../docs/" + cmp.Or(pages[s.name], "configuration") + ".md") // a missing page has no keys
		for _, key := range s.keys {
			if !strings.Contains(string(page), "`"+key+"`") {
				t.Errorf("%s of %s is not in the manual", key, s.heading())
			}
		}
	}
}

func TestAHostNameIsMadeSafeForATopic(t *testing.T) {
	for host, want := range map[string]string{
		"pi.example.net": "pi.example.net", "Jo's Pi #2/a": "Jo-s-Pi-2-a", "": "gateway", "+.": "gateway",
		"a" + strings.Repeat("é", 40): "a" + strings.Repeat("é", 31),
	} {
		if got := deviceName(host); got != want {
			t.Errorf("%q: got %q, want %q", host, got, want)
		}
	}
}
