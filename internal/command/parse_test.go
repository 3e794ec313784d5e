package command

import (
	"encoding/json"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/cellpost/cellpost/internal/link"
)

const testLimit = 2000

var refusals = []struct{ payload, id, cause string }{
	{`status`, "", "not valid JSON at byte 1"},
	{`["status"]`, "", "one JSON object"},
	{`{"id":"a","command":"at","line":"AT+CPIN=7391`, "a", "not valid JSON"},
	{`{"id":"a","command":“status”}`, "a", "straight quotes"},
	{`{"id":"a","command":"status"} 7391`, "a", "not valid JSON"},
	{"{\"id\":\"a\",\"command\":\"st\xE4tus\"}", "a", "not UTF-8"},
	{`{"command":"status"}`, "", `needs an "id"`},
	{`{"id":"a\n","command":"status"}`, "", `needs an "id"`},
	{`{"id":7}`, "7", `"command" must name`},
	{`{"id":"a","command":"staus"}`, "a", `did you mean "status"?`},
	{`{"id":"a","command":"cancel","mesage":"m"}`, "a", `did you mean "message"?`},
	{`{"id":"a","command":"doctor","line":"7391"}`, "a", "it takes none"},
	{`{"id":"a","command":"cancel","message":null}`, "a", `cancel needs "message"`},
	{`{"id":"a","command":"at","line":"AT","line":"7391"}`, "a", "given twice"},
	{`{"id":"a","command":"at","line":7391}`, "a", "must be text"},
	{`{"id":"a","command":"config","toml":" "}`, "a", "is empty"},
	{`{"id":"a","command":"config","toml":"x","lock":"yes"}`, "a", "true or false"},
	{`{"id":"a","command":"replay","topic":"receved","after":0}`, "a", `did you mean "received"?`},
	{`{"id":"a","command":"replay","topic":"undeliverd","after":0}`, "a", `did you mean "undelivered"?`},
	{`{"id":"a","command":"replay","topic":"status","after":1.5}`, "a", "whole number"},
	{`{"id":"a","command":"replay","topic":"status","after":"NaN"}`, "a", "whole number"},
	{`{"id":"a","command":"replay","topic":"status","after":0,"limit":10001}`, "a", "from 1 to 10000"},
	{`{"id":"a","command":"at","line":"` + strings.Repeat("7391", 300) + `"}`, "a", "at most 1024"},
	{`{"id":"a","command":"config","toml":"` + strings.Repeat("7391", 600), "a", "request_size"},
}

func TestARefusalNamesTheCauseAndTheIDAndNoValue(t *testing.T) {
	for _, c := range refusals {
		r, bad := parse(link.Submission{Payload: []byte(c.payload)}, testLimit)
		if bad == nil || r.ID != c.id || !strings.Contains(bad.Message, c.cause) || strings.Contains(bad.Message, "7391") {
			t.Errorf("%.80s: got the id %q and %v", c.payload, r.ID, bad)
		}
	}
}

func TestACommandIsReadAsPeopleWriteIt(t *testing.T) {
	got, bad := parse(link.Submission{Payload: []byte("\uFEFF { \"command\": \"USSD \", \"code\": 2, \"modem\": null, \"id\": 12 }\r\n")}, testLimit)
	if want := (request{ID: "12", Command: "ussd", Args: arguments{Code: "2"}}); bad != nil || got != want {
		t.Errorf("got %+v and %v", got, bad)
	}
}

func FuzzParse(f *testing.F) {
	f.Add([]byte(`{"id":"a","command":"replay","topic":"status","after":3,"limit":5}`))
	f.Add([]byte(`{"id":"a","command":"config","toml":"[mqtt]\n","lock":true}`))
	for _, c := range refusals {
		f.Add([]byte(c.payload))
	}
	f.Fuzz(func(t *testing.T, payload []byte) {
		r, bad := parse(link.Submission{Payload: payload}, testLimit)
		if bad != nil {
			if bad.Code == "" || len(bad.Message) > 1000 || !utf8.ValidString(bad.Message+r.ID) {
				t.Fatalf("the refusal of %q is %+v", r.ID, bad)
			}
			return
		}
		stored, err := json.Marshal(r)
		var back request
		if _, known := kindOf(r.Command); err != nil || json.Unmarshal(stored, &back) != nil || back != r || !known || r.ID == "" {
			t.Fatalf("%+v is stored as %s (%v)", r, stored, err)
		}
	})
}
