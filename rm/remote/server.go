// Package remote is the driver for readers that a browser forwards from another machine. The page's
// half is the npm entry cardbridge/remote.
package remote

import (
	"context"
	"crypto/sha256"
	"crypto/subtle"
	"encoding/json"
	"log/slog"
	"net/http"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/coder/websocket"

	"cardbridge/internal/ratelimit"
	"cardbridge/rm/driver"
)

const (
	helloTimeout = 10 * time.Second
	// maxUnadmitted is how many pages may have yet to show the secret. The oldest makes way for a new one.
	maxUnadmitted = 64
)

// Config holds the settings for [New].
type Config struct {
	// Host gets the readers.
	Host driver.Host
	// Secret admits a page. Whoever has it can forward a false card, and is then sent the PIN.
	Secret string
	Log    *slog.Logger
	// OnReaders, if set, is called with their names whenever a page has said which readers it forwards.
	// Their cards are then ready. It is called with nil when the page has gone.
	OnReaders func(names []string)
}

// Server takes the WebSocket of one page at a time.
type Server struct {
	config   Config
	refusals *slog.Logger
	taken    atomic.Bool

	mu         sync.Mutex
	unadmitted []*context.CancelFunc
}

// New returns a server with no page.
func New(config Config) *Server {
	if config.OnReaders == nil {
		config.OnReaders = func([]string) {}
	}
	return &Server{config: config, refusals: ratelimit.Log(config.Log)}
}

// channel carries whole messages. Ending a call's context closes it.
type channel interface {
	read(ctx context.Context, limit int64) ([]byte, error)
	write(ctx context.Context, message []byte) error
}

type webSocket struct{ *websocket.Conn }

func (w webSocket) read(ctx context.Context, limit int64) ([]byte, error) {
	w.SetReadLimit(limit)
	_, message, err := w.Read(ctx)
	return message, err
}

func (w webSocket) write(ctx context.Context, message []byte) error {
	return w.Write(ctx, websocket.MessageText, message)
}

// ServeHTTP serves a page until it goes, or the request's context ends.
func (s *Server) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	// The Origin and Host headers are a proxy's to choose, and no cookie gives any right here.
	conn, err := websocket.Accept(w, r, &websocket.AcceptOptions{InsecureSkipVerify: true})
	if err != nil {
		return
	}
	defer func() { _ = conn.CloseNow() }()
	if refused := s.serve(r.Context(), webSocket{conn}); refused {
		_ = conn.Close(websocket.StatusPolicyViolation, "") // unlike CloseNow, it lets the reason arrive
	}
}

func (s *Server) serve(ctx context.Context, c channel) (refused bool) {
	hello, err := s.readHello(ctx, c)
	if err != nil {
		return false
	}
	given, wanted := sha256.Sum256([]byte(hello.Secret)), sha256.Sum256([]byte(s.config.Secret))
	reason := ""
	switch {
	case hello.Op != "hello" || s.config.Secret == "" || subtle.ConstantTimeCompare(given[:], wanted[:]) != 1:
		reason = "wrong-secret"
	case hello.Version != version:
		reason = "version-mismatch"
	case !s.taken.CompareAndSwap(false, true):
		reason = "busy"
	default:
		err = newLink(s.config, c, hello.Windows).run(ctx)
		s.config.OnReaders(nil)
		s.taken.Store(false)
		if reason = reasonFor(err); reason == "" {
			return false
		}
	}
	s.refusals.Warn("refused a page", "reason", reason)
	ctx, cancel := context.WithTimeout(ctx, helloTimeout)
	defer cancel()
	message, _ := json.Marshal(toPage{Op: "refused", Version: version, Reason: reason})
	return c.write(ctx, message) == nil
}

func (s *Server) readHello(ctx context.Context, c channel) (hello fromPage, err error) {
	ctx, cancel := context.WithTimeout(ctx, helloTimeout)
	defer cancel()
	s.mu.Lock()
	if s.unadmitted = append(s.unadmitted, &cancel); len(s.unadmitted) > maxUnadmitted {
		(*s.unadmitted[0])()
		s.unadmitted = s.unadmitted[1:]
	}
	s.mu.Unlock()
	defer func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		s.unadmitted = slices.DeleteFunc(s.unadmitted, func(other *context.CancelFunc) bool { return other == &cancel })
	}()
	message, err := c.read(ctx, maxHello)
	if err != nil {
		return hello, err
	}
	return hello, json.Unmarshal(message, &hello)
}
