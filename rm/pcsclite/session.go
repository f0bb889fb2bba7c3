package pcsclite

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"cardbridge/internal/sys/localsocket"
	"cardbridge/pcsc"
	"cardbridge/rm"
	"cardbridge/rm/db"
)

// writeTimeout disconnects a client that has stopped reading, which frees its cards.
const writeTimeout = 10 * time.Second

// session is one connection, which holds at most one context.
//
// One goroutine answers requests in order. Another reads them, so that a client's exit is noticed
// even while a call waits.
type session struct {
	server  *Server
	conn    net.Conn
	life    context.Context
	program string // as the console names it

	// Only the answering goroutine uses these.
	minor      uint32
	contextID  uint32
	cards      map[uint32]*card
	sizedTable []byte // the table that TABLE_SIZE captured for SIZED_TABLE to send

	wait atomic.Pointer[wait] // atomic because CANCEL comes from another session

	mu        sync.Mutex
	context   *rm.Context
	exclusive map[pcsc.Card]bool
}

func (s *Server) serveClient(ctx context.Context, conn net.Conn) {
	life, end := context.WithCancelCause(ctx)
	client := &session{server: s, conn: conn, life: life, program: localsocket.PeerProgram(conn), minor: oldestMinor, cards: map[uint32]*card{}, exclusive: map[pcsc.Card]bool{}}
	requests := make(chan *request)
	var reading sync.WaitGroup
	reading.Go(func() {
		end(client.read(requests))
		client.releaseContext()
	})
	end(client.answer(requests))
	if _, broken := errors.AsType[violation](context.Cause(life)); broken {
		s.config.Log.Warn("closed a PC/SC client's connection", "reason", context.Cause(life).Error())
	}
	_ = conn.Close()
	reading.Wait()
	client.takeWait()
	client.forgetContext()
}

func (s *session) read(requests chan<- *request) error {
	for in := bufio.NewReader(s.conn); ; {
		r, err := readRequest(in)
		if err != nil {
			return err
		}
		select {
		case requests <- r:
		case <-s.life.Done():
			return nil
		}
	}
}

func (s *session) answer(requests <-chan *request) (err error) {
	for err == nil {
		changed, cancelled := s.wait.Load().triggers()
		select {
		case r := <-requests:
			err = r.handle(s, r)
		case <-changed:
			err = s.wakeUp(nil)
		case <-cancelled:
			err = s.wakeUp(pcsc.ErrCancelled)
		case <-s.life.Done():
			return nil
		}
	}
	return err
}

func (s *session) write(message []byte) error {
	_ = s.conn.SetWriteDeadline(time.Now().Add(writeTimeout))
	_, err := s.conn.Write(message)
	if errors.Is(err, os.ErrDeadlineExceeded) {
		return violated("it has stopped reading")
	}
	return err
}

// reply sends the request back with its result, and on success its payload.
func (s *session) reply(r *request, result error) error {
	r.set(len(r.fields)-4, resultCode(result))
	if result != nil {
		return s.write(r.fields)
	}
	return s.write(append(r.fields, r.payload...))
}

// version accepts the client's own protocol version or refuses it. It never proposes an older
// version to a client that it supports, because libpcsclite 2.5 misreads the stream at any version
// below its own.
func (s *session) version(r *request) error {
	if r.get(0) == major && r.get(4) >= oldestMinor && r.get(4) <= newestMinor {
		s.minor = r.get(4)
		return s.reply(r, nil)
	}
	s.server.config.Log.Warn(fmt.Sprintf("a PC/SC client speaks protocol %d.%d, and cardbridge %d.%d to %d.%d; unless it agrees to one of those, update the older of the two",
		r.get(0), r.get(4), major, oldestMinor, major, newestMinor))
	copy(r.fields, words(major, newestMinor))
	return s.reply(r, pcsc.ErrServiceStopped)
}

// establish ignores the scope, as pcscd does, because all clients share one reader table.
func (s *session) establish(r *request) error {
	const scopeGlobal = 3
	if s.contextID != 0 {
		return violated("it asked for a second context on one connection")
	}
	if r.get(0) > scopeGlobal {
		return s.reply(r, pcsc.ErrInvalidValue)
	}
	established, err := s.server.config.Manager.Establish(db.User)
	if err == nil {
		s.locked(func() { s.context = established })
		s.contextID = s.server.newHandle(s)
	}
	r.set(4, s.contextID)
	return s.reply(r, err)
}

func (s *session) ownContext(r *request) (c *rm.Context, err error) {
	if s.locked(func() { c = s.context }); c == nil || r.get(0) != s.contextID {
		return nil, violated("it used a context that is not its own")
	}
	return c, nil
}

func (s *session) release(r *request) error {
	if _, err := s.ownContext(r); err != nil {
		return err
	}
	s.forgetContext()
	return s.reply(r, nil)
}

// releaseContext releases the session's context. It may run during another call, which then fails.
func (s *session) releaseContext() {
	s.mu.Lock()
	defer s.mu.Unlock()
	// pcscd treats an exclusive connection as a transaction, and resets the card when its client
	// goes. Begin a transaction so that Release does the same.
	for card := range s.exclusive {
		_ = card.BeginTransaction(context.Background())
	}
	clear(s.exclusive)
	if s.context != nil {
		_ = s.context.Release()
	}
	s.context = nil
}

func (s *session) forgetContext() {
	s.releaseContext()
	for _, c := range s.cards {
		s.forget(c)
	}
	s.server.freeHandle(s.contextID)
	s.contextID = 0
}

func (s *session) locked(do func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	do()
}
