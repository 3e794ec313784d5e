package command

import (
	"bytes"
	"encoding/json"
	"errors"
	"maps"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/cellpost/cellpost/internal/link"
	"github.com/cellpost/cellpost/internal/message"
	"github.com/cellpost/cellpost/internal/suggest"
	"github.com/cellpost/cellpost/internal/textfile"
)

const (
	example = `{"id": "c-1", "command": "status"}`
	// mostReplayed is the default and the highest limit of replay.
	mostReplayed = 10000
	// longestArgument bounds every text but a config.
	longestArgument = 1024
)

// replayable are the topics whose events carry a seq.
var replayable = []string{"status", "received", "report", "broadcast", "call", "alert", "reading", "site_status", "undelivered", "cmd/result"}

// request is a command as it came.
type request struct {
	ID      string    `json:"id"`
	Command string    `json:"command"`
	Args    arguments `json:"args"`
}

// arguments are those of every command.
type arguments struct {
	Message string `json:"message,omitempty"`
	Topic   string `json:"topic,omitempty"`
	After   int64  `json:"after,omitempty"`
	Limit   int64  `json:"limit,omitempty"`
	Modem   string `json:"modem,omitempty"`
	Code    string `json:"code,omitempty"`
	Line    string `json:"line,omitempty"`
	TOML    string `json:"toml,omitempty"`
	Lock    bool   `json:"lock,omitempty"`
	Alert   string `json:"alert,omitempty"`
	To      string `json:"to,omitempty"`
}

// parse gives the id and the command, if they can be read, even with an error.
// No error quotes a part of the payload that may be secret.
func parse(s link.Submission, limit int) (request, *message.Error) {
	payload := bytes.TrimPrefix(s.Payload, []byte("\uFEFF"))
	r := request{ID: message.CommandID(payload)}
	if size := max(s.Oversize, len(s.Payload)); size > limit {
		return r, failure(message.CodeTooLarge, "the command has %d bytes, and request_size in [limits] allows %d", size, limit)
	}
	fields, bad := readObject(payload)
	if bad != nil {
		return r, bad
	}
	var name string
	_ = json.Unmarshal(fields["command"], &name) // what is not text is no name
	k, known := kindOf(strings.ToLower(strings.TrimSpace(name)))
	r.Command = k.name
	switch {
	case r.ID == "":
		return r, invalid(`the command needs an "id" of its own, a line of 1 to 128 bytes, as in %s`, example)
	case name == "":
		return r, invalid(`"command" must name what to do, in quotes: %s`, suggest.Or(commandNames()))
	case !known:
		return r, invalid("unknown command %s: %s", suggest.Quote(name), advise(name, commandNames()))
	}
	return r, r.Args.read(k, fields)
}

func readObject(payload []byte) (map[string]json.RawMessage, *message.Error) {
	if !utf8.Valid(payload) {
		return nil, invalid("byte %d of the command is not UTF-8: send it as UTF-8", textfile.ValidPrefix(payload)+1)
	}
	if syntax, ok := errors.AsType[*json.SyntaxError](json.Unmarshal(payload, new(json.RawMessage))); ok {
		fix := `check the quotes, commas and braces there, and write a line break in a string as \n`
		if at := min(max(int(syntax.Offset)-1, 0), len(payload)); textfile.HasCurlyQuote(string(payload[at:min(at+3, len(payload))])) {
			fix = `use straight quotes ("), not curly ones`
		}
		return nil, invalid("the command is not valid JSON at byte %d: %s", syntax.Offset, fix)
	}
	d := json.NewDecoder(bytes.NewReader(payload))
	if first, _ := d.Token(); first != json.Delim('{') {
		return nil, invalid("the command must be one JSON object, such as %s", example)
	}
	fields := map[string]json.RawMessage{}
	for d.More() {
		token, _ := d.Token() // the JSON is valid
		key, _ := token.(string)
		var value json.RawMessage
		_ = d.Decode(&value)
		if fields[key] != nil {
			return nil, invalid("%s is given twice: keep one", suggest.Quote(key))
		}
		fields[key] = value
	}
	maps.DeleteFunc(fields, func(_ string, value json.RawMessage) bool { return string(value) == "null" })
	return fields, nil
}

func commandNames() (names []string) {
	for _, k := range kinds {
		names = append(names, k.name)
	}
	return names
}

func advise(word string, known []string) string {
	if nearest, ok := suggest.Nearest(word, known); ok {
		return "did you mean " + strconv.Quote(nearest) + "?"
	}
	if len(known) == 0 {
		return "it takes none"
	}
	return "use " + suggest.Or(known)
}

func (a *arguments) read(k kind, fields map[string]json.RawMessage) *message.Error {
	known := slices.Concat(k.needs, k.mayTake)
	for _, key := range slices.Sorted(maps.Keys(fields)) {
		if key == "id" || key == "command" {
			continue
		}
		if !slices.Contains(known, key) {
			return invalid("unknown argument %s for %s: %s", suggest.Quote(key), k.name, advise(key, known))
		}
		if bad := a.set(key, fields[key]); bad != nil {
			return bad
		}
	}
	for _, key := range k.needs {
		if fields[key] == nil {
			return invalid("%s needs %q", k.name, key)
		}
	}
	if a.Topic != "" && !slices.Contains(replayable, a.Topic) {
		return invalid("there is no topic %s to replay: %s", suggest.Quote(a.Topic), advise(a.Topic, replayable))
	}
	return nil
}

func (a *arguments) set(key string, value json.RawMessage) *message.Error {
	switch key {
	case "after":
		return readNumber(key, value, &a.After, 0, 1<<53)
	case "limit":
		return readNumber(key, value, &a.Limit, 1, mostReplayed)
	case "lock":
		if json.Unmarshal(value, &a.Lock) != nil {
			return invalid(`"lock" must be true or false`)
		}
		return nil
	}
	to := map[string]*string{
		"message": &a.Message, "topic": &a.Topic, "modem": &a.Modem, "code": &a.Code,
		"line": &a.Line, "toml": &a.TOML, "alert": &a.Alert, "to": &a.To,
	}[key]
	if _, err := strconv.ParseUint(string(value), 10, 64); err == nil && (key == "message" || key == "code") {
		*to = string(value) // an id, or a choice in a menu
	} else if json.Unmarshal(value, to) != nil {
		return invalid("%q must be text, in quotes", key)
	}
	switch {
	case strings.TrimSpace(*to) == "" && (key != "code" || *to != ""):
		return invalid("%q is empty: give it a value", key)
	case key == "toml":
	case len(*to) > longestArgument:
		return invalid("%q has %d bytes: shorten it to at most %d", key, len(*to), longestArgument)
	case key != "message":
		*to = strings.TrimSpace(*to)
	}
	return nil
}

// readNumber also takes one in quotes, as a command line gives it.
func readNumber(key string, value json.RawMessage, to *int64, least, most int64) *message.Error {
	n, err := strconv.ParseFloat(strings.Trim(string(value), `" `), 64)
	if err != nil || n < float64(least) || n > float64(most) || n != float64(int64(n)) {
		return invalid("%q must be a whole number from %d to %d", key, least, most)
	}
	*to = int64(n)
	return nil
}
