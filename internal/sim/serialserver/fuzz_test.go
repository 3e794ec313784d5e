package serialserver

import (
	"bytes"
	"context"
	"io"
	"net"
	"testing"
	"testing/synctest"

	"github.com/cellpost/cellpost/board"
)

// recording is a client that says one thing and goes.
type recording struct {
	net.Conn
	says  io.Reader
	heard bytes.Buffer
}

func (r *recording) Read(b []byte) (int, error)  { return r.says.Read(b) }
func (r *recording) Write(b []byte) (int, error) { return r.heard.Write(b) }

type willingPort struct{ board.Port }

func (willingPort) SetLine(board.Line, bool) error { return nil }
func (willingPort) SetBaud(int) error              { return nil }
func (willingPort) Break(context.Context) error    { return nil }

func FuzzCommandsAndDataAreKeptApart(f *testing.F) {
	f.Add([]byte("\xff\xfb\x2c\xff\xfa\x2c\x01\x00\x00\x25\x80\xff\xf0AT\xff\xff\xff\xfa\x2c\x05\x08\xff\xf0\xff\xfd\x01"))
	f.Fuzz(func(t *testing.T, stream []byte) {
		stream = stream[:min(len(stream), 1024)] // nothing empties the queue meanwhile
		listen := func(says []byte) (data, answers []byte) {
			synctest.Test(t, func(t *testing.T) { // a command waits for the data before it to leave
				conn := &recording{says: bytes.NewReader(says)}
				c := &client{ctx: t.Context(), conn: conn, port: willingPort{}, toPort: newQueue(), toClient: newQueue()}
				c.listen()
				data, answers = c.toPort.data, conn.heard.Bytes()
			})
			return data, answers
		}
		if data, answers := listen(escape(stream)); !bytes.Equal(data, stream) || len(answers) > 0 {
			t.Fatalf("escaped data became %x, and was answered with %x", data, answers)
		}
		_, answers := listen(stream)
		if data, _ := listen(answers); len(data) > 0 {
			t.Fatalf("the answers %x would be read as the data %x", answers, data)
		}
	})
}
