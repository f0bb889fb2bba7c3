// Package host serves pages: it speaks the wire protocol, and enforces the Web
// Smart Card rules on a PC/SC resource manager. It trusts no page.
package host

import (
	"context"
	"log/slog"
	"sync"
	"sync/atomic"

	"cardbridge/host/identity"
	"cardbridge/host/internal/fido"
	"cardbridge/host/internal/nfc"
	"cardbridge/internal/activity"
	"cardbridge/internal/ratelimit"
	"cardbridge/pcsc"
	"cardbridge/permissions"
)

// MaxMessage is the longest message that a page may send, in bytes. The longest APDU takes
// about a third of that in base64.
const MaxMessage = 256 << 10

// Transport carries one page's messages, whole and in order.
type Transport interface {
	// Read returns the next message. It truncates one that is too long to [MaxMessage]+1
	// bytes, so that the host can tell.
	Read() ([]byte, error)
	// Write is called by one goroutine at a time.
	Write(message []byte) error
	// Close interrupts a pending Read or Write. It may be called more than once.
	Close() error
}

// Config holds the settings for [New].
type Config struct {
	Backend pcsc.ResourceManager
	// SystemBackend says that Backend is the system's PC/SC. The limits are then lower. A card
	// is also reset when a site starts to use it, because another program may have unlocked it
	// without the host's knowledge.
	SystemBackend bool
	Authority     *permissions.Authority
	// Log receives warnings and errors. APDU data is never written to it.
	Log *slog.Logger
	// Identity, if set, lets pages sign in and sign without raw access.
	Identity *identity.Service
	// LockPrompt opens the prompt in which the user confirms that a tag is made read-only. Without
	// it, only sites that the policy or permissions.Config.Allow lets in can do that.
	LockPrompt PromptOpener
}

// PromptOpener shows the user a prompt. It is an interface because a field of a function type
// would stop programs from comparing two values of [Config].
type PromptOpener interface {
	OpenPrompt(ctx context.Context, view any) identity.Dialog
}

// Host serves any number of pages.
type Host struct {
	config Config
	quotas quotas
	tags   *nfc.Service
	// systemBackend takes the place of config.SystemBackend, which can change.
	systemBackend atomic.Bool

	mu          sync.Mutex
	cardWatches map[string]*cardWatch   // by reader
	filters     map[string]*fido.Filter // by reader
}

// New returns a host.
func New(config Config) *Host {
	config.Log = ratelimit.Log(config.Log) // any site can cause log lines
	config.Backend = activity.Watched(config.Backend)
	h := &Host{config: config, tags: nfc.New(config.Backend), filters: map[string]*fido.Filter{}, quotas: quotas{sites: map[permissions.Origin]*usage{}}, cardWatches: map[string]*cardWatch{}}
	h.SetSystemBackend(config.SystemBackend)
	return h
}

// SetSystemBackend changes [Config.SystemBackend] for new connections and waits. Call it before a
// backend starts to lead to the system's PC/SC, or once it has stopped doing so.
func (h *Host) SetSystemBackend(system bool) {
	h.systemBackend.Store(system)
	h.quotas.mu.Lock()
	defer h.quotas.mu.Unlock()
	h.quotas.limits = limitsFor(system)
}

// Serve serves one page until it leaves or ctx ends. It returns after everything that the page
// held has been released. The host trusts origin, so the caller must take it from the browser
// and never from the page.
func (h *Host) Serve(ctx context.Context, origin permissions.Origin, transport Transport) {
	h.serve(ctx, origin, transport, h.config.Authority.Visit)
}

// ServePrivate is like [Host.Serve], for a page in a private window. Such a page shares
// neither grants nor card state with the same origin's pages in normal windows.
func (h *Host) ServePrivate(ctx context.Context, origin permissions.Origin, transport Transport) {
	h.serve(ctx, origin, transport, h.config.Authority.PrivateVisit)
}

func (h *Host) serve(ctx context.Context, origin permissions.Origin, transport Transport, visit func(permissions.Origin) *permissions.Visit) {
	quota, err := h.quotas.open(origin, h.config.Authority.Admits(origin))
	if err != nil {
		_ = transport.Write(encode(reply{Error: asFailure(err)}))
		_ = transport.Close()
		return
	}
	defer quota.close()
	p := &page{
		host: h, origin: origin, quota: quota, visit: visit(origin), transport: transport, log: h.config.Log.With("site", origin),
		running: map[uint64]context.CancelFunc{}, contexts: map[string]*pageContext{}, connections: map[string]*connection{}, ended: map[string]bool{},
		scans: map[string]*scan{},
	}
	if p.visit.Private() {
		p.log = h.config.Log.With("site", "a private window")
	}
	p.serve(activity.WithPage(ctx, string(origin), p.visit.Private(), p.endConnections))
}
