// Package ws carries the wire protocol over a loopback WebSocket, and serves the
// polyfill that connects to it.
package ws

import (
	"container/list"
	"context"
	"crypto/tls"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"cardbridge/host"
	"cardbridge/internal/ratelimit"
	"cardbridge/internal/sys/loopback"
	"cardbridge/internal/sys/lowlatency"
)

const (
	socketPath   = "/ws"
	polyfillPath = "/cardbridge.js"

	// patience is for a request, for its answer, and for the pause between two.
	patience       = 10 * time.Second
	maxHeaderBytes = 64 << 10 // cookies ignore ports, so those of every local server come here too
)

// Config is what the server needs.
type Config struct {
	// Host, if nil, leaves only Pages to be served.
	Host *host.Host
	// Polyfill is the classic script. It finds its socket in CARDBRIDGE_ENDPOINT.
	Polyfill []byte
	// Pages, if set, serves every other path, behind the same checks.
	Pages http.Handler
	// Certificate, if set, lets the port speak TLS too. It must have its Leaf.
	Certificate *tls.Certificate
	Log         *slog.Logger
}

type server struct {
	Config
	sameUser func(local, remote netip.AddrPort) (bool, error)
	sockets  atomic.Int32
	pages    sync.RWMutex // read-locked by each page being served
}

// Serve serves this user's browsers on a loopback listener until ctx ends, and
// returns once their pages have given up all they held.
func Serve(ctx context.Context, listener net.Listener, config Config) error {
	config.Log = ratelimit.Log(config.Log) // any site can cause a line
	return (&server{Config: config, sameUser: loopback.SameUser}).serve(ctx, listener)
}

func (s *server) serve(ctx context.Context, listener net.Listener) error {
	routes := http.NewServeMux()
	if s.Host != nil {
		routes.HandleFunc("GET "+socketPath, s.serveSocket)
		routes.HandleFunc("GET "+polyfillPath, s.servePolyfill)
	}
	if s.Pages != nil {
		routes.Handle("/", s.Pages)
	}
	listener = lowlatency.Listener{Listener: listener}
	if s.Certificate != nil {
		listener = eitherListener{listener, &tls.Config{Certificates: []tls.Certificate{*s.Certificate}}}
	}
	ctx, stop := context.WithCancel(ctx)
	web := &http.Server{
		Handler:        s.guard(routes),
		BaseContext:    func(net.Listener) context.Context { return ctx },
		ConnContext:    rememberConn,
		ConnState:      (&crowd{places: map[net.Conn]*list.Element{}}).note,
		ReadTimeout:    patience,
		WriteTimeout:   patience,
		MaxHeaderBytes: maxHeaderBytes,
		ErrorLog:       slog.NewLogLogger(s.Log.Handler(), slog.LevelWarn),
	}
	context.AfterFunc(ctx, func() { _ = web.Close() })
	err := web.Serve(listener)
	stop()
	s.pages.Lock()
	defer s.pages.Unlock()
	if errors.Is(err, http.ErrServerClosed) {
		return nil
	}
	return err
}

func (s *server) servePolyfill(w http.ResponseWriter, r *http.Request) {
	scheme := "ws://"
	if cameOverTLS(r) {
		scheme = "wss://"
	}
	endpoint, _ := json.Marshal(scheme + r.Host + socketPath) // a string
	header := w.Header()
	header.Set("Content-Type", "text/javascript; charset=utf-8")
	header.Set("Cache-Control", "no-cache")
	header.Set("Access-Control-Allow-Origin", "*")
	header.Set("Cross-Origin-Resource-Policy", "cross-origin")
	fmt.Fprintf(w, "((CARDBRIDGE_ENDPOINT) => {\n%s})(%s);\n", s.Polyfill, endpoint)
}
