package adopt

import (
	"path/filepath"
	"slices"
	"testing"
)

func TestLinesThatAnyTwoFilesShareMakeNoCopy(t *testing.T) {
	pem := func(body string) string {
		return "-----BEGIN PRIVATE KEY-----\n" + body + "\n-----END PRIVATE KEY-----\n"
	}
	list := func(item string) string { return item + " = [\n  \"" + item + "/#\",\n]\n" }
	key, config := pem("b3Vycw=="), list("topics")
	d := newDevice(t, files{
		"boot/client.key~": key, "boot/client.bak": pem("YW5vdGhlcg=="),
		"boot/cellpost.toml~": config, "boot/cellpost.bak": list("notify"),
	})
	plain, doubtful := backups([]move{
		{from: d.path("boot/client.key"), data: []byte(key)}, {from: d.path("boot/cellpost.toml"), data: []byte(config)},
	})
	var names []string
	for _, path := range plain {
		names = append(names, filepath.Base(path))
	}
	if !slices.Equal(names, []string{"client.key~", "cellpost.toml~"}) || len(doubtful) != 2 {
		t.Errorf("would erase %q, and warn of %q", names, doubtful)
	}
}
