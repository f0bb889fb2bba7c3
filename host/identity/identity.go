// Package identity lets a site sign in and sign with a card, without getting the card or the PIN.
// The user chooses the certificate and types the PIN in cardbridge's own prompt, and confirms
// every signature there. Give a [Service] to host.Config to offer this to pages.
package identity

import (
	"context"
	"errors"
	"log/slog"
	"maps"
	"slices"
	"sync"
	"time"

	"cardbridge/host/prompt"
	"cardbridge/internal/client"
	"cardbridge/internal/provider"
	"cardbridge/internal/provider/piv"
	"cardbridge/internal/sharing"
	"cardbridge/pcsc"
	"cardbridge/permissions"
)

// Dialog is an open prompt. A [prompt.Dialog] is one.
type Dialog interface {
	Show(view any)
	Next(ctx context.Context) (prompt.Answer, error)
	Close(outcome string)
}

// Config holds the settings for [New].
type Config struct {
	// Backend must be watched by the host's monitor, so that sites are kept from the card's state.
	Backend pcsc.ResourceManager
	// Open opens a prompt, as [prompt.Prompter.Open] does.
	Open func(ctx context.Context, view any) Dialog
	// TakesReaders, if set, reports whether looking at the cards would take the readers from
	// other programs. The user is then asked first, unless the site has a grant.
	TakesReaders func() bool
	// Providers are asked for keys in order, and the one for PIV cards must be first. Without any,
	// that is the only one.
	Providers []provider.Provider
	// Modules, if set, is asked after them.
	Modules provider.Provider
	// AppVersion goes into each token. Web eID asks for a URL that names the program and its version.
	AppVersion string
	// Log is told why a card or a module failed. It never gets a PIN.
	Log *slog.Logger
}

// invitationLength is how long after a confirmation the site's next prompt may read a card that is in
// use. It covers a certificate that is followed by a signature.
const invitationLength = 10 * time.Minute

// Service answers pages' requests.
type Service struct {
	config    Config
	backend   sharing.Backend
	providers []provider.Provider

	mu            sync.Mutex
	lastConfirmed map[site]time.Time
}

type site struct {
	origin  permissions.Origin
	private bool
}

// New returns a service.
func New(config Config) *Service {
	s := &Service{config: config, backend: sharing.Of(config.Backend), providers: slices.Clone(config.Providers), lastConfirmed: map[site]time.Time{}}
	if len(s.providers) == 0 {
		s.providers = append(s.providers, piv.Provider{})
	}
	if config.Modules != nil {
		s.providers = append(s.providers, config.Modules)
	}
	return s
}

// Request is one of a page's operations, with its arguments.
type Request struct {
	// Op is "signIn", "getSigningCertificate", "sign" or "signAll".
	Op string
	// Origin must come from the browser, and never from the page.
	Origin    permissions.Origin
	Challenge string

	Certificate, Digest    []byte
	Algorithm, Description string

	// Items take the place of Digest and Description in "signAll".
	Items []Item

	// Page is the page that asks. The host sets it.
	Page *client.Page
}

// Result is what the page gets.
type Result struct {
	Token *Token
	// Data is a certificate in DER, or the signature of "sign".
	Data []byte
	// Signatures are those of "signAll". After a failure they are those of the first items.
	Signatures [][]byte
	Algorithms []string
	// Chain holds the certificates of the certificate's issuers that are on its token.
	Chain [][]byte
	// DataOnly says that the certificate's key signs no digest, because it can also sign in.
	DataOnly bool
}

// Do asks the user, and carries the request out. Its errors are safe to show to the site. Call
// [Request.Check] first.
func (s *Service) Do(ctx context.Context, visit *permissions.Visit, request Request) (Result, error) {
	request.Items = request.hashedItems()
	f, asker := &flow{service: s, visit: visit, request: request}, site{request.Origin, visit.Private()}
	err := visit.Confirm(ctx, permissions.Identity, func(ctx context.Context, granted bool) (permissions.Decision, error) {
		f.granted, f.invited = granted, granted || s.confirmedLately(asker)
		return f.run(ctx)
	})
	if _, ofTheCard := errors.AsType[*Failure](err); ofTheCard {
		return Result{Signatures: f.result.Signatures}, err
	} else if err != nil {
		return Result{}, err
	}
	if request.Op == opSign {
		f.result = Result{Data: f.result.Signatures[0]}
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.lastConfirmed[asker] = time.Now()
	return f.result, nil
}

func (s *Service) confirmedLately(asker site) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	maps.DeleteFunc(s.lastConfirmed, func(_ site, at time.Time) bool { return time.Since(at) > invitationLength })
	return !s.lastConfirmed[asker].IsZero()
}
