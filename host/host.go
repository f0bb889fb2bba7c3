// Package host serves pages: it speaks the wire protocol, and enforces the Web
// Smart Card rules on a PC/SC resource manager. It trusts no page.
package host

import (
	"context"
	"log/slog"
	"sync"

	"cardbridge/host/identity"
	"cardbridge/host/internal/fido"
	"cardbridge/host/internal/nfc"
	"cardbridge/host/internal/visitor"
	"cardbridge/host/internal/work"
	"cardbridge/internal/ratelimit"
	"cardbridge/internal/sharing"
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
	// is also reset before a site first uses it, because another program may have unlocked it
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
	config  Config
	backend sharing.Backend
	quotas  quotas
	work    work.Work
	tags    *nfc.Service

	mu            sync.Mutex
	cardWatches   map[string]*cardWatch   // by reader
	readerWatches map[string]*readerWatch // by reader
	filters       map[string]*fido.Filter // by reader
}

// New returns a host.
func New(config Config) *Host {
	config.Log = ratelimit.Log(config.Log) // any site can cause log lines
	backend := sharing.Of(config.Backend)
	h := &Host{
		config: config, backend: backend, tags: nfc.New(backend),
		quotas: quotas{sites: map[permissions.Origin]*usage{}}, cardWatches: map[string]*cardWatch{}, filters: map[string]*fido.Filter{},
		readerWatches: map[string]*readerWatch{},
	}
	h.SetSystemBackend(config.SystemBackend)
	return h
}

// Work counts the host's requests. It is for package native.
func (h *Host) Work() *work.Work { return &h.work }

// SetSystemBackend changes [Config.SystemBackend] for new connections and waits. Call it before a
// backend starts to lead to the system's PC/SC, or once it has stopped doing so.
func (h *Host) SetSystemBackend(system bool) {
	h.backend.Isolation().SetOthersUnseen(system)
	h.quotas.mu.Lock()
	defer h.quotas.mu.Unlock()
	h.quotas.limits = limitsFor(system)
}

// Serve serves one page until it leaves or ctx ends. It returns after everything that the page
// held has been released. The host trusts origin, so the caller must take it from the browser
// and never from the page.
func (h *Host) Serve(ctx context.Context, origin permissions.Origin, transport Transport) {
	h.ServeVisitor(ctx, visitor.Visitor{Origin: origin}, transport)
}

// ServePrivate is like [Host.Serve], for a page in a private window. Such a page shares
// neither grants nor card state with the same origin's pages in normal windows.
func (h *Host) ServePrivate(ctx context.Context, origin permissions.Origin, transport Transport) {
	h.ServeVisitor(ctx, visitor.Visitor{Origin: origin, Private: true}, transport)
}

// ServeVisitor is like [Host.Serve]. It is for package native, which knows more of a page.
func (h *Host) ServeVisitor(ctx context.Context, v visitor.Visitor, transport Transport) {
	begin := h.config.Authority.Visit
	if v.Private {
		begin = h.config.Authority.PrivateVisit
	}
	visit := begin(v.Origin)
	visit.UseBrowser(v.Browser)
	quota, err := h.quotas.open(v.Origin, visit.Approved())
	if err != nil {
		visit.End()
		_ = transport.Write(encode(reply{Error: asFailure(err)}))
		_ = transport.Close()
		return
	}
	defer quota.close()
	h.newPage(v, visit, quota, transport).serve(ctx)
}
