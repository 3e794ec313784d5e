package atcmd

import (
	"cmp"
	"io"
	"sync"
	"time"
)

// Options adjusts a Conn. The zero value suits real modems.
//
// A deadline starts when the command's turn comes, and nothing that the modem
// says extends it. A context can only shorten it.
type Options struct {
	Timeout        time.Duration // most commands, and the wait for a prompt; default 10 s
	StorageTimeout time.Duration // commands that touch the SIM or a store; default 30 s
	ListTimeout    time.Duration // a whole listing; default 2 min
	SendTimeout    time.Duration // from Ctrl-Z to the network's answer; default 5 min

	// Trace sees each line in both directions, one call at a time. It must
	// neither block nor use the Conn.
	Trace func(TraceLine)
	// TracePDUs lets Trace see messages and USSD strings. It never sees PINs and passwords.
	TracePDUs bool
}

// closeGrace bounds Close's wait for a port that does not interrupt its own
// Read or Write.
const closeGrace = time.Second

// Conn is the dialogue with one modem. It is safe for concurrent use: commands
// take turns. Once it is closed or its port has failed, every call returns
// [Conn.Err]; it cannot be reopened.
type Conn struct {
	port io.ReadWriter
	opts Options

	turn   chan struct{} // holds a token while a command has the line
	inStep bool          // no answer is outstanding; belongs to the turn's holder
	typed  string        // the latest write, if it was the start of ackCommand; as inStep

	writes  chan write
	events  chan Event
	traceMu sync.Mutex

	mu       sync.Mutex
	sorter   sorter      // guarded by mu, as are the next two
	silence  *time.Timer // nil unless only silence may end what is being read
	silentAt time.Time

	failOnce   sync.Once
	err        error // set before done is closed
	done       chan struct{}
	readerDone chan struct{}
	writerDone chan struct{}
	closeOnce  sync.Once
	closeErr   error
}

// New starts reading from port, which the Conn owns from now on. Nothing is
// written until the first command, which begins with a [Conn.Resync].
func New(port io.ReadWriter, o Options) *Conn {
	o.Timeout = cmp.Or(o.Timeout, 10*time.Second)
	o.StorageTimeout = cmp.Or(o.StorageTimeout, 30*time.Second)
	o.ListTimeout = cmp.Or(o.ListTimeout, 2*time.Minute)
	o.SendTimeout = cmp.Or(o.SendTimeout, 5*time.Minute)
	c := &Conn{
		port:       port,
		opts:       o,
		turn:       make(chan struct{}, 1),
		writes:     make(chan write),
		events:     make(chan Event, queueSize),
		done:       make(chan struct{}),
		readerDone: make(chan struct{}),
		writerDone: make(chan struct{}),
	}
	c.sorter.queue.events = c.events
	c.sorter.trace = func(line string, kind lineKind) { c.trace(FromModem, c.traced(line, kind)) }
	go c.readLoop()
	go c.writeLoop()
	return c
}

// Events returns the unsolicited codes, in order of arrival. A code that came
// before a command's result is there by the time the command returns. The
// channel is closed, behind what is waiting in it, when reading ends.
//
// The reader never waits for the receiver: see [Overflow].
func (c *Conn) Events() <-chan Event { return c.events }

// Done is closed once the Conn is closed or its port has failed.
func (c *Conn) Done() <-chan struct{} { return c.done }

// Err is nil until Done is closed. Then it wraps [ErrClosed] and the port's
// error, if there was one.
func (c *Conn) Err() error {
	select {
	case <-c.done:
		return c.err
	default:
		return nil
	}
}

// Close fails the commands in progress and closes the port if it is an
// [io.Closer]. If it is not, the reader ends when its Read next returns.
func (c *Conn) Close() error {
	c.closeOnce.Do(func() {
		c.fail(ErrClosed)
		closer, ok := c.port.(io.Closer)
		if !ok {
			return
		}
		c.closeErr = closer.Close()
		grace := time.NewTimer(closeGrace)
		defer grace.Stop()
		for _, stopped := range []chan struct{}{c.readerDone, c.writerDone} {
			select {
			case <-stopped:
			case <-grace.C:
				return
			}
		}
	})
	return c.closeErr
}

func (c *Conn) fail(err error) {
	c.failOnce.Do(func() {
		c.err = err
		close(c.done)
	})
}
