package config

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

const pushedBroker = "[mqtt]\nbroker = 'tcp://127.0.0.1'\nusername = 'u'\n"

// localWithSecrets has one secret file that it names, and one that it doesn't.
func localWithSecrets(t *testing.T) *Local {
	t.Helper()
	dir := t.TempDir()
	for name, text := range map[string]string{
		"login": "one", "other": "two",
		"cellpost.toml": "device = 'pump-7'\ndata_dir = '.'\n" + pushedBroker + "password_file = 'login'\n[commands]\nallow = ['config']\n",
	} {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	local, err := loadLocal(filepath.Join(dir, "cellpost.toml"))
	if err != nil {
		t.Fatal(err)
	}
	return local
}

func TestAPushedConfigStaysWithinTheLocalOne(t *testing.T) {
	local := localWithSecrets(t)
	c, err := local.ParsePushed(pushedBroker + "password_file = 'login'")
	if err != nil || c.MQTT.Password != "one" || c.MQTT.ClientID != "cellpost-pump-7" || c.DataDir != local.Config.DataDir || !c.Commands.Allows(CommandConfig) {
		t.Errorf("got %+v and %v", c, err)
	}
	for text, want := range map[string]string{
		"data_dir = 'elsewhere'":                      "line 1: a pushed config can't change data_dir",
		"[commands]\nallow = ['config', 'at']":        `line 2: a pushed config can't allow "at"`,
		"[commands]\nallow = ['reboot']":              `list "at", "config" or both`,
		"[modem.main]\nport = 'auto'\ninit = 'AT&F'":  "line 3: init has an AT command",
		pushedBroker + "password_file = 'other'":      "same table and key",
		pushedBroker + "password_file = 'absent'":     "same table and key",
		pushedBroker + "ca_file = 'login'":            "same table and key",
		"[modem.main]\nport='auto'\npin_file='login'": "same table and key",
		"[http]\ntoken_file = 'login'":                "same table and key",
	} {
		if _, err := local.ParsePushed(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
}

func TestAKeptConfigIsUsedWhileItLoadsAndTheLocalOneIsUnchanged(t *testing.T) {
	local := localWithSecrets(t)
	load := func(path string, data []byte) Active {
		t.Helper()
		if err := os.WriteFile(path, data, 0o600); err != nil {
			t.Fatal(err)
		}
		active, err := LoadActive(local.Path)
		if err != nil {
			t.Fatal(err)
		}
		return active
	}
	broken, _ := local.Kept("devise = 'pump-8'", "c-1", "t")
	good, _ := local.Kept("device = 'pump-8'", "c-1", "t")
	for _, data := range [][]byte{broken, good[:len(good)-9]} {
		if a := load(local.KeptPath(), data); a.Fault == nil || a.Config.Device != "pump-7" || a.File() != local.Path {
			t.Errorf("%q: got %+v", data, a)
		}
	}
	if a := load(local.KeptPath(), good); a.Config.Device != "pump-8" || a.Pushed.ID != "c-1" || a.File() != local.KeptPath() || local.Changed() {
		t.Errorf("got %+v", a)
	}
	if a := load(local.Path, append([]byte("# edited\n"), local.data...)); !a.Outdated || a.Config.Device != "pump-7" || !local.Changed() {
		t.Errorf("got %+v", a)
	}
}

// Its errors go into a result, which the spool keeps.
func TestAFaultyPushedConfigIsNotQuotedWhereItIsSecret(t *testing.T) {
	local := localWithSecrets(t)
	for _, text := range []string{
		pushedBroker + "password = hunter77",
		pushedBroker + "password = 'hunter77",
		pushedBroker + "password = “hunter77”",
		pushedBroker + "password = ['hunter77']",
		pushedBroker + "pasword = 'hunter77'",
		"[mqtt]\nbroker = 'tpc://u:hunter77@127.0.0.1:x'",
		"[modem.main]\nport = 'auto'\npin = 'hunter77'",
		"[site.a]\nkey = 'hunter77'",
		"[webhook.a]\nurl = 'htp://u:hunter77@127.0.0.1/hunter77'",
	} {
		if _, err := local.ParsePushed(text); err == nil || strings.Contains(err.Error(), "hunter77") {
			t.Errorf("%q: got %v", text, err)
		}
	}
}
