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
)

const (
	socketPath   = "/ws"
	polyfillPath = "/cardbridge.js"

	// httpTimeout bounds reading a request, writing its response, and the idle time between
	// two requests.
	httpTimeout    = 10 * time.Second
	maxHeaderBytes = 64 << 10 // browsers also send us the cookies of every other local server
)

// Config holds the settings for [Serve].
type Config struct {
	// Host serves the WebSocket. If it is nil, only Pages is served.
	Host *host.Host
	// Polyfill is the script served at /cardbridge.js. It is given the WebSocket's address in
	// the variable CARDBRIDGE_ENDPOINT.
	Polyfill []byte
	// Pages, if set, serves every other path, behind the same checks.
	Pages http.Handler
	// Certificate, if set, lets the port accept TLS too. Its Leaf must be set.
	Certificate *tls.Certificate
	Log         *slog.Logger
}

type server struct {
	Config
	sameUser func(local, remote netip.AddrPort) (bool, error)
	sockets  atomic.Int32
	pages    sync.RWMutex // read-locked by each page being served
}

// Serve serves this user's browsers on a loopback listener until ctx ends. It returns after
// everything that their pages held has been released.
func Serve(ctx context.Context, listener net.Listener, config Config) error {
	config.Log = ratelimit.Log(config.Log) // any site can cause log lines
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
	if s.Certificate != nil {
		listener = sniffingListener{listener, &tls.Config{Certificates: []tls.Certificate{*s.Certificate}}}
	}
	ctx, stop := context.WithCancel(ctx)
	web := &http.Server{
		Handler:        s.guard(routes),
		BaseContext:    func(net.Listener) context.Context { return ctx },
		ConnContext:    rememberConn,
		ConnState:      (&connLimiter{elements: map[net.Conn]*list.Element{}}).track,
		ReadTimeout:    httpTimeout,
		WriteTimeout:   httpTimeout,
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
	endpoint, _ := json.Marshal(scheme + r.Host + socketPath) // a string always encodes
	header := w.Header()
	header.Set("Content-Type", "text/javascript; charset=utf-8")
	header.Set("Cache-Control", "no-cache")
	header.Set("Access-Control-Allow-Origin", "*")
	header.Set("Cross-Origin-Resource-Policy", "cross-origin")
	fmt.Fprintf(w, "((CARDBRIDGE_ENDPOINT) => {\n%s})(%s);\n", s.Polyfill, endpoint)
}
