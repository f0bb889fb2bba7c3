// Package host serves pages: it speaks the wire protocol, and enforces the Web
// Smart Card rules on a PC/SC resource manager. It trusts no page.
package host

import (
	"context"
	"log/slog"
	"sync"

	"cardbridge/host/internal/fido"
	"cardbridge/internal/activity"
	"cardbridge/internal/ratelimit"
	"cardbridge/pcsc"
	"cardbridge/permissions"
)

// MaxMessage is the longest message that a page may send, in bytes. The longest
// APDU takes about a third of it.
const MaxMessage = 256 << 10

// Transport carries one page's messages, whole and in order.
type Transport interface {
	// Read returns the next message, cut off one byte past [MaxMessage].
	Read() ([]byte, error)
	// Write is called by one goroutine at a time.
	Write(message []byte) error
	// Close ends a pending Read or Write. It may be called again.
	Close() error
}

// Config is what a host needs.
type Config struct {
	Backend pcsc.ResourceManager
	// SystemBackend says that Backend is the system's PC/SC. The limits are then lower, and
	// a card is reset when a site comes to it, since any other program may have unlocked it.
	SystemBackend bool
	Authority     *permissions.Authority
	// Log never gets APDU data.
	Log *slog.Logger
}

// Host serves any number of pages.
type Host struct {
	config Config
	ledger ledger

	mu      sync.Mutex
	pages   int                     // that have consent
	stays   map[string]*stay        // by reader
	filters map[string]*fido.Filter // by reader
}

// New returns a host.
func New(config Config) *Host {
	config.Log = ratelimit.Log(config.Log) // any site can cause a line
	config.Backend = activity.Watched(config.Backend)
	return &Host{config: config, filters: map[string]*fido.Filter{}, ledger: ledger{limits: limitsFor(config), sites: map[permissions.Origin]*usage{}}, stays: map[string]*stay{}}
}

// Serve serves one page until it leaves or ctx ends, and returns once all that
// the page held is given up. The transport vouches for origin.
func (h *Host) Serve(ctx context.Context, origin permissions.Origin, transport Transport) {
	h.serve(ctx, origin, transport, h.config.Authority.Visit)
}

// ServePrivate is [Host.Serve] for a page in a private window, which counts as a
// site of its own.
func (h *Host) ServePrivate(ctx context.Context, origin permissions.Origin, transport Transport) {
	h.serve(ctx, origin, transport, h.config.Authority.PrivateVisit)
}

func (h *Host) serve(ctx context.Context, origin permissions.Origin, transport Transport, visit func(permissions.Origin) *permissions.Visit) {
	account, err := h.ledger.open(origin, h.config.Authority.Admits(origin))
	if err != nil {
		_ = transport.Write(encode(reply{Error: asFailure(err)}))
		_ = transport.Close()
		return
	}
	defer account.close()
	p := &page{
		host: h, origin: origin, account: account, visit: visit(origin), transport: transport, log: h.config.Log.With("site", origin),
		running: map[uint64]context.CancelFunc{}, contexts: map[string]*pageContext{}, connections: map[string]*connection{},
	}
	if p.visit.Private() {
		p.log = h.config.Log.With("site", "a private window")
	}
	p.serve(activity.WithClient(ctx, string(origin)))
}
