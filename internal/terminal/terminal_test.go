package terminal_test

import (
	"encoding/json"
	"errors"
	"io"
	"strings"
	"testing"

	"github.com/cellpost/cellpost/internal/terminal"
)

func TestEscapeSpellsOutWhatATerminalWouldObey(t *testing.T) {
	for in, want := range map[string]string{
		"a\x1b[2Jb":             `a\x1b[2Jb`,
		"a\r\n\tb":              `a\r\n\tb`,
		"\x00\x7f\u009b":        `\x00\x7f\u009b`,
		"\u202eexe\u2066\u2028": `\u202eexe\u2066\u2028`,
		"\x9b\xff":              `\x9b\xff`,
		"Grüße \"שלום\" \ufffd": "Grüße \"שלום\" \ufffd",
		"👩\u200d🔧 می\u200cروم":  "👩\u200d🔧 می\u200cروم",
	} {
		if got := terminal.Escape(in); got != want {
			t.Errorf("Escape(%q) = %q, want %q", in, got, want)
		}
	}
}

func TestJSONIsHarmlessAndReadsBackTheSame(t *testing.T) {
	const text = "<\x1b\x7f\u0085\u009b\u202e\u2069\n😀>"
	var out strings.Builder
	terminal.New(&out).JSON(text)
	if want := `"<\u001b\u007f\u0085\u009b\u202e\u2069\n😀>"` + "\n"; out.String() != want {
		t.Errorf("printed %q, want %q", out.String(), want)
	}
	var back string
	if err := json.Unmarshal([]byte(out.String()), &back); err != nil || back != text {
		t.Errorf("read back %q, %v", back, err)
	}
}

func TestACellCannotMakeRowsOrColumns(t *testing.T) {
	var out strings.Builder
	terminal.New(&out).Table([][]string{{"a\tb\nc", "d"}, {"é", "f"}, {"g", ""}})
	if want := "a\\tb\\nc  d\né        f\ng\n"; out.String() != want {
		t.Errorf("printed %q, want %q", out.String(), want)
	}
}

func TestOnlyWriteLetsLineFeedsPass(t *testing.T) {
	var out strings.Builder
	p := terminal.New(&out)
	p.Linef("%s", "a\nb")
	if _, err := io.WriteString(p, "c\x07\nd\n"); err != nil {
		t.Fatal(err)
	}
	if want := "a\\nb\nc\\a\nd\n"; out.String() != want {
		t.Errorf("printed %q, want %q", out.String(), want)
	}
}

func TestAFailedWriteIsRemembered(t *testing.T) {
	r, w := io.Pipe()
	r.Close()
	p := terminal.New(w)
	p.Linef("lost")
	if !errors.Is(p.Err(), io.ErrClosedPipe) {
		t.Errorf("Err() = %v", p.Err())
	}
}

func TestPrintableReplacesNoiseAndKeepsWords(t *testing.T) {
	const want = "Télé 2\ufffd[2J\ufffd\ufffd\ufffd"
	if got := terminal.Printable("Télé 2\x1b[2J\n\u202e\xff"); got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}
