// Package remotehost puts `cardbridge remote` together: the page, its link, a resource manager and the
// pcsc-lite socket.
package remotehost

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log/slog"
	"net"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"sync"
	"time"

	"cardbridge/cmd/cardbridge/internal/storage"
	"cardbridge/internal/sys/loopback"
	"cardbridge/rm"
	"cardbridge/rm/pcsclite"
	"cardbridge/rm/remote"
)

// DefaultListen is fixed where it can be, because the browser's grant is for one port.
const DefaultListen = "127.0.0.1:27817"

// firstPageWait is how long a command's calls wait for the user to open the page.
const firstPageWait = 2 * time.Minute

// Config holds the command's flags. Those that are empty have defaults.
type Config struct {
	Listen, Socket, TokenFile string
	// HasCommand says that a program is started at once, before the user can have opened the page.
	HasCommand bool
	// Assets holds the page.
	Assets fs.FS
	// Notes gets what the user should know as it happens.
	Notes io.Writer
	Log   *slog.Logger
}

// Host is listening, but serves nobody before [Host.Serve].
type Host struct {
	// Address is that of the page, with the secret as its fragment, which no browser sends.
	Address string
	Socket  string

	config   Config
	manager  *rm.Manager
	listener net.Listener
	socket   *pcsclite.Server
	link     *remote.Server
	// ownFolder is removed at the end.
	ownFolder string

	forwarded    chan struct{} // closed once a page has listed its readers
	noteForwards func()
	noteWaiting  func()
	deadline     time.Time
	readers      []string
}

// Open makes the port and the socket.
func Open(config Config) (_ *Host, err error) {
	if runtime.GOOS != "linux" {
		return nil, errors.New("cardbridge remote runs on the remote machine, which must be Linux; this machine needs only the browser and cardbridge itself")
	}
	h := &Host{config: config, manager: rm.New(), forwarded: make(chan struct{}), deadline: time.Now().Add(firstPageWait)}
	h.noteForwards = sync.OnceFunc(func() { close(h.forwarded) })
	h.noteWaiting = sync.OnceFunc(func() {
		fmt.Fprintln(config.Notes, "cardbridge: waiting for you to open the page and press its button")
	})
	secret, err := loadSecret(config.TokenFile, config.Notes)
	if err != nil {
		return nil, err
	}
	h.listener, err = loopback.Listen(cmp.Or(config.Listen, DefaultListen))
	if config.Listen == "" && errors.Is(err, loopback.ErrPortTaken) {
		h.listener, err = loopback.Listen("127.0.0.1:0")
	}
	if err != nil {
		return nil, fmt.Errorf("--listen: %w", err)
	}
	if h.Socket, err = h.socketPath(); err == nil {
		h.socket, err = pcsclite.Listen(pcsclite.Config{Manager: h.manager, Path: h.Socket, Log: config.Log, Readers: h})
	}
	if err != nil {
		h.close()
		return nil, fmt.Errorf("--pcsc-socket: %w", err)
	}
	h.link = remote.New(remote.Config{Host: h.manager, Secret: secret, Log: config.Log, OnReaders: h.noteReaders})
	h.Address = (&url.URL{Scheme: "http", Host: h.listener.Addr().String(), Path: "/", Fragment: secret}).String()
	return h, nil
}

// socketPath stays the same from run to run if there is no command, so that a shell's profile can name it.
func (h *Host) socketPath() (path string, err error) {
	const name = "remote.sock"
	switch {
	case h.config.Socket != "":
		return filepath.Abs(h.config.Socket)
	case h.config.HasCommand:
		h.ownFolder, err = os.MkdirTemp("", "cardbridge-")
		return filepath.Join(h.ownFolder, name), err
	}
	folder, err := storage.Home()
	if err != nil {
		return "", err
	}
	return filepath.Join(folder, name), os.MkdirAll(folder, 0o700)
}

// Use makes a command wait for the first page, since it would otherwise find no reader and give up.
func (h *Host) Use(ctx context.Context) (done func(), err error) {
	if h.config.HasCommand {
		select {
		case <-h.forwarded:
		default:
			h.noteWaiting()
		}
		select {
		case <-h.forwarded:
		case <-time.After(time.Until(h.deadline)):
		case <-ctx.Done():
		}
	}
	return func() {}, nil
}

// noteReaders is called by one link at a time. It keeps quiet beside a command, whose terminal it would disturb.
func (h *Host) noteReaders(names []string) {
	if names != nil {
		h.noteForwards()
	}
	unchanged := slices.Equal(names, h.readers) && (names == nil) == (h.readers == nil)
	h.readers = names
	switch {
	case unchanged || h.config.HasCommand:
	case names == nil:
		fmt.Fprintln(h.config.Notes, "The page has gone.")
	case len(names) == 0:
		fmt.Fprintln(h.config.Notes, "The page forwards no reader.")
	default:
		fmt.Fprintln(h.config.Notes, "The page forwards:", strings.Join(names, ", "))
	}
}

// Serve returns after ctx has ended, and the socket has been removed.
func (h *Host) Serve(ctx context.Context) {
	defer h.close()
	// The link outlasts the socket, so that a program's transaction can still be ended with a reset.
	linking, unlink := context.WithCancel(context.WithoutCancel(ctx))
	defer unlink()
	server := &http.Server{
		Handler: pages(h.config.Assets, h.link), BaseContext: func(net.Listener) context.Context { return linking },
		ReadHeaderTimeout: 10 * time.Second, IdleTimeout: time.Minute, MaxHeaderBytes: 64 << 10,
		ErrorLog: slog.NewLogLogger(slog.DiscardHandler, 0),
	}
	go func() { _ = server.Serve(h.listener) }() // it fails only once the listener is closed
	defer server.Close()
	context.AfterFunc(ctx, func() { time.AfterFunc(time.Second, unlink) })
	h.socket.Serve(ctx)
}

func (h *Host) close() {
	_ = h.listener.Close()
	_ = h.manager.Close()
	if h.ownFolder != "" {
		_ = os.RemoveAll(h.ownFolder)
	}
}
