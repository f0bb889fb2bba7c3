// Package identity lets a site sign in and sign with a card, without getting the card or the PIN.
// The user chooses the certificate and types the PIN in cardbridge's own prompt, and confirms
// every signature there. Give a [Service] to host.Config to offer this to pages.
package identity

import (
	"context"
	"log/slog"

	"cardbridge/host/internal/readerfilter"
	"cardbridge/host/prompt"
	"cardbridge/internal/client"
	"cardbridge/internal/provider"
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
	// Modules, if set, finds keys through PKCS#11. PIV cards need none.
	Modules provider.Provider
	// AppVersion goes into each token. Web eID asks for a URL that names the program and its version.
	AppVersion string
	// Log is told why a card or a module failed. It never gets a PIN.
	Log *slog.Logger
}

// Service answers pages' requests.
type Service struct {
	config Config
}

// New returns a service.
func New(config Config) *Service { return &Service{config} }

// Request is one of a page's three operations, with its arguments.
type Request struct {
	// Op is "signIn", "getSigningCertificate" or "sign".
	Op string
	// Origin must come from the browser, and never from the page.
	Origin    permissions.Origin
	Challenge string

	Certificate, Digest    []byte
	Algorithm, Description string

	// Page is the page that asks, and Invited says that the user has confirmed an earlier request
	// of its. The host sets both.
	Page    *client.Page
	Invited bool
}

// Result is what the page gets.
type Result struct {
	Token *Token
	// Data is a certificate in DER, or a signature.
	Data       []byte
	Algorithms []string
}

// Do asks the user, and carries the request out. Its errors are safe to show to the site. Call
// [Request.Check] first.
func (s *Service) Do(ctx context.Context, visit *permissions.Visit, request Request) (result Result, err error) {
	err = visit.Confirm(ctx, permissions.Identity, func(ctx context.Context, granted bool) (answer permissions.Decision, err error) {
		f := &flow{service: s, visit: visit, request: request, readers: readerfilter.New(sharing.Of(s.config.Backend).As(client.Identity{Kind: client.Keys, Page: request.Page}), visit, permissions.Identity)}
		answer, err = f.run(ctx, granted)
		result = f.result
		return answer, err
	})
	if err != nil {
		return Result{}, err
	}
	return result, nil
}
