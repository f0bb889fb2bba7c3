package pcsclite

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"runtime"
	"sync"
	"syscall"

	"cardbridge/internal/client"
	"cardbridge/internal/sharing"
	"cardbridge/internal/sys/localsocket"
	"cardbridge/rm"
)

// maxPath is the longest socket path that libpcsclite can connect to: the size of sun_path without
// its NUL.
const maxPath = 107

// Config is what the server needs.
type Config struct {
	Manager *rm.Manager
	Path    string
	// AnyUser lets every user of the machine connect, as pcscd does.
	AnyUser bool
	Log     *slog.Logger
	// Monitor, if set, is told of every client's connections. A program that also serves
	// pages must give it the monitor that watches the host's backend (see host.NewMonitor).
	// Otherwise a site can use a card on which a native program has verified the PIN.
	Monitor *sharing.Group
	// Kind is for cardbridge's own use. It says what the clients are, if they are not native programs.
	Kind client.Kind
	// Readers, if set, is told of each admitted client before it is served. done is called when
	// the client has gone, and an error refuses the client. libpcsclite makes one connection for
	// each context, and closes it when the context is released.
	Readers interface {
		Use(ctx context.Context) (done func(), err error)
	}
}

// Server is a listening socket.
type Server struct {
	config   Config
	listener net.Listener

	mu sync.Mutex
	// handles holds the handles of all sessions. They must be unique, because libpcsclite looks
	// them up process-wide. A context's handle maps to its session, which CANCEL needs, and a
	// card's handle maps to nil.
	handles   map[uint32]*session
	tableSize int
}

// Listen creates the socket. It replaces a stale socket at the path, but not a live one or any
// other kind of file.
func Listen(config Config) (*Server, error) {
	if runtime.GOOS != "linux" {
		return nil, fmt.Errorf("the pcsc-lite socket is for Linux only; programs on %s reach readers through the system's own PC/SC, so leave it out", runtime.GOOS)
	}
	if len(config.Path) > maxPath {
		return nil, fmt.Errorf("libpcsclite cannot reach a path of more than %d bytes; choose a shorter one", maxPath)
	}
	mode := fs.FileMode(0o600)
	if config.AnyUser {
		mode = 0o666
	}
	s := newServer(config)
	err := prepareSocketPath(config.Path)
	if err == nil {
		s.listener, err = localsocket.Listen(config.Path, mode)
	}
	if errors.Is(err, fs.ErrPermission) {
		err = fmt.Errorf("%w; choose a path in a folder of yours, and give it to programs in PCSCLITE_CSOCK_NAME", err)
	}
	if err != nil {
		return nil, err
	}
	return s, nil
}

func newServer(config Config) *Server {
	if config.Monitor == nil {
		config.Monitor = sharing.NewGroup(nil)
	}
	config.Kind = cmp.Or(config.Kind, client.Program)
	return &Server{config: config, handles: map[uint32]*session{}}
}

func prepareSocketPath(path string) error {
	info, err := os.Lstat(path)
	if errors.Is(err, fs.ErrNotExist) {
		return os.MkdirAll(filepath.Dir(path), 0o755)
	} else if err != nil {
		return err
	}
	if info.Mode()&fs.ModeSocket == 0 {
		return fmt.Errorf("%s exists and is not a socket; choose another path", path)
	}
	conn, err := localsocket.Dial(path)
	if errors.Is(err, syscall.ECONNREFUSED) {
		return os.Remove(path)
	} else if err == nil {
		_ = conn.Close()
	}
	return fmt.Errorf("%s belongs to a running pcscd or cardbridge; stop that (sudo systemctl stop pcscd.socket pcscd), or choose another path", path)
}

// Close removes the socket. It is needed only if Serve is not called.
func (s *Server) Close() error { return s.listener.Close() }

// Serve serves clients until ctx ends, and returns once all of their contexts and cards are
// released.
func (s *Server) Serve(ctx context.Context) {
	localsocket.Serve(ctx, s.listener, s.config.Log, func(conn net.Conn) {
		if err := localsocket.CheckSameUser(conn); err != nil && !s.config.AnyUser {
			s.config.Log.Warn("refused a PC/SC client; --pcsc-any-user would let it in", "reason", err)
			return
		}
		if s.config.Readers != nil {
			done, err := s.config.Readers.Use(ctx)
			if err != nil {
				s.config.Log.Warn("cannot serve a PC/SC client", "reason", err)
				return
			}
			defer done()
		}
		s.serveClient(ctx, conn)
	})
}

// newHandle returns a random, positive 31-bit number, as pcscd does.
func (s *Server) newHandle(owner *session) uint32 {
	s.mu.Lock()
	defer s.mu.Unlock()
	for random := make(fields, 4); ; {
		rand.Read(random)
		handle := random.get(0) >> 1
		if _, taken := s.handles[handle]; handle != 0 && !taken {
			s.handles[handle] = owner
			return handle
		}
	}
}

func (s *Server) countHandles() int {
	s.mu.Lock()
	defer s.mu.Unlock()
	return len(s.handles)
}

func (s *Server) freeHandle(handle uint32) {
	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.handles, handle)
}

func (s *Server) sessionOf(context uint32) *session {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.handles[context]
}
