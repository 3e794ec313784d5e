package control

import (
	"bufio"
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"github.com/cellpost/cellpost/internal/wake"
)

const (
	// stall is how long a client may take over its request, or over a reply.
	stall = 10 * time.Second
	// farewell is how long a stopping agent waits for a client to take a reply.
	farewell = time.Second
	// acceptPause follows a failed accept, as when descriptors have run out.
	acceptPause = time.Second

	maxCalls = 512
	// smallRequest is the most that is read without waiting for a turn.
	smallRequest = 4 << 10
)

var (
	errStopping = errors.New("the agent is stopping")
	errCrowded  = fmt.Errorf("the agent has %d calls in hand, which is its limit: try again when some have ended", maxCalls)
	errNoTurn   = errors.New("the agent is busy with other large requests: try again")
)

// Server is the agent's end of the socket.
type Server struct {
	listener *net.UnixListener
	path     string
	closing  sync.Once
}

// Listen makes the socket in dataDir, for the agent's user and group. It
// removes one that is there, so the caller must hold the spool's lock.
func Listen(dataDir string) (*Server, error) {
	s := &Server{path: filepath.Join(dataDir, socketName)}
	if err := s.listen(dataDir); err != nil {
		return nil, fmt.Errorf("make the control socket %s: %w", s.path, err)
	}
	return s, nil
}

func (s *Server) listen(dataDir string) error {
	if err := os.Remove(s.path); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	name, release, err := address(dataDir)
	if err != nil {
		return err
	}
	defer release()
	if s.listener, err = net.ListenUnix("unix", &net.UnixAddr{Net: "unix", Name: name}); err != nil {
		return err
	}
	s.listener.SetUnlinkOnClose(false) // name may mean something else by then
	if err := os.Chmod(s.path, 0o660); err != nil {
		s.Close()
		return err
	}
	return nil
}

// Close removes the socket. It is needed only if Serve is never called.
func (s *Server) Close() {
	s.closing.Do(func() {
		_ = os.Remove(s.path) // the next Listen removes one that stays
		s.listener.Close()
	})
}

// Serve answers calls until ctx ends. It then removes the socket, waits for
// the calls in hand, and returns nil.
func (s *Server) Serve(ctx context.Context, a Agent) error {
	var calls sync.WaitGroup
	defer calls.Wait()
	defer s.Close()
	defer context.AfterFunc(ctx, s.Close)()

	table := handlers(a)
	places, large := make(chan struct{}, maxCalls), make(chan struct{}, 1)
	for {
		conn, err := s.listener.Accept()
		switch {
		case err == nil:
			select {
			case places <- struct{}{}:
				calls.Go(func() {
					serve(ctx, conn, table, &turn{slot: large})
					<-places
				})
			default:
				turnAway(conn)
			}
		case ctx.Err() != nil:
			return nil
		case errors.Is(err, net.ErrClosed):
			return fmt.Errorf("control socket: %w", err)
		default:
			_ = wake.After(ctx, acceptPause) // the loop ends with ctx
		}
	}
}

func turnAway(conn net.Conn) {
	defer conn.Close()
	_ = conn.SetWriteDeadline(time.Now().Add(farewell))
	_ = json.NewEncoder(conn).Encode(reply{End: true, Error: errCrowded.Error()}) // a client that has gone needs no answer
}

// turn is a call's claim on the one slot for a large request, so that many of
// them take no more memory than one.
type turn struct {
	slot chan struct{}
	held bool
}

func (t *turn) take(ctx context.Context) error {
	select {
	case t.slot <- struct{}{}:
		t.held = true
		return nil
	case <-time.After(stall):
		return errNoTurn
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (t *turn) release() {
	if t.held {
		<-t.slot
	}
}

// serve runs the one call of a connection.
func serve(agentCtx context.Context, conn net.Conn, table []handler, large *turn) {
	var watcher sync.WaitGroup
	defer watcher.Wait()
	defer conn.Close()
	defer large.release()

	ctx, cancel := context.WithCancel(agentCtx)
	defer cancel()
	// A call that has done its work still gets to say so while the agent stops.
	defer context.AfterFunc(ctx, func() { _ = conn.SetWriteDeadline(time.Now().Add(farewell)) })()
	write := func(r reply) error {
		patience := stall
		if ctx.Err() != nil {
			patience = farewell
		}
		_ = conn.SetWriteDeadline(time.Now().Add(patience))
		return json.NewEncoder(conn).Encode(r)
	}

	req, err := readRequest(ctx, conn, large)
	if err == nil {
		watcher.Go(func() {
			_, _ = io.Copy(io.Discard, conn) // ends when the client goes away
			cancel()
		})
		err = dispatch(ctx, table, req, func(result json.RawMessage) error { return write(reply{Result: result}) })
	}
	end := reply{End: true}
	if errors.Is(err, context.Canceled) && agentCtx.Err() != nil {
		err = errStopping
	}
	if err != nil {
		end.Error = err.Error()
	}
	_ = write(end) // a client that has gone needs no answer
}

func readRequest(ctx context.Context, conn net.Conn, large *turn) (request, error) {
	_ = conn.SetReadDeadline(time.Now().Add(stall))
	stop := context.AfterFunc(ctx, func() { _ = conn.SetReadDeadline(time.Now()) })
	in := bufio.NewReaderSize(io.LimitReader(conn, maxRequest), smallRequest)
	line, err := in.ReadSlice('\n')
	if errors.Is(err, bufio.ErrBufferFull) {
		if err := large.take(ctx); err != nil {
			stop()
			return request{}, err
		}
		head := bytes.NewReader(bytes.Clone(line))
		line, err = bufio.NewReader(io.MultiReader(head, in)).ReadBytes('\n')
	}
	if !stop() {
		return request{}, ctx.Err()
	}
	_ = conn.SetReadDeadline(time.Time{})

	var req request
	if err == nil {
		err = json.Unmarshal(line, &req)
	} else if len(line) == maxRequest {
		return req, errTooLarge
	}
	if err != nil {
		return req, fmt.Errorf("the request is not a line of JSON: %w", err)
	}
	return req, nil
}

func dispatch(ctx context.Context, table []handler, req request, emit func(json.RawMessage) error) error {
	i := slices.IndexFunc(table, func(h handler) bool { return h.name == req.Call })
	if i < 0 {
		return fmt.Errorf("the running agent has no call %.40q; if cellpost was upgraded, restart the agent", req.Call)
	}
	return table[i].run(ctx, req.Args, emit)
}

// handler is the server's side of a call, with its types erased.
type handler struct {
	name string
	run  func(ctx context.Context, args json.RawMessage, emit func(json.RawMessage) error) error
}

// stream serves c with a function that gives any number of results.
func (c call[Args, Result]) stream(f func(context.Context, Args, func(Result) error) error) handler {
	return handler{string(c), func(ctx context.Context, raw json.RawMessage, emit func(json.RawMessage) error) error {
		var args Args
		if err := json.Unmarshal(raw, &args); err != nil {
			return fmt.Errorf("the arguments of %s can't be read: %w", c, err)
		}
		return f(ctx, args, func(r Result) error {
			result, err := json.Marshal(r)
			if err != nil {
				return err
			}
			return emit(result)
		})
	}}
}

// answer serves c with a function that gives one result. The result travels
// even with an error, as a modem may say something before it fails.
func (c call[Args, Result]) answer(f func(context.Context, Args) (Result, error)) handler {
	return c.stream(func(ctx context.Context, args Args, emit func(Result) error) error {
		result, err := f(ctx, args)
		return errors.Join(err, emit(result))
	})
}
