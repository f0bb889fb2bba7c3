package cardstate

import (
	"context"

	"cardbridge/pcsc"
)

// Site is a web site that opens a connection. Only sites are kept from all other clients' state.
type Site struct {
	Origin string
	// Private pages count as another site than the ordinary pages of their origin.
	Private bool
	// OthersUnseen is true on the system's PC/SC, where other programs use the card without our knowing.
	OthersUnseen bool
	// KeepsState reports whether the administrator lets the site use the state that it finds.
	KeepsState func() bool
	Filter     Filter
	// OnRevoke calls do in a new goroutine when the site loses the reader.
	OnRevoke func(do func()) (stop func())
	// Backend is where the card is reset after a revocation. The same tracker must see its connections.
	Backend pcsc.ResourceManager
}

// Filter may refuse what a site sends. All sites' filters for one reader are called one at
// a time, in the order in which the card gets the data.
type Filter interface {
	AdmitCommand(command []byte) error
	AdmitControl(data []byte) error
	// Answered takes the response to the command that was admitted last.
	Answered(response []byte)
	// Interrupted says that since the last call the card may have been reset, or used by a
	// client that is no site. newCard says that it is another card.
	Interrupted(newCard bool)
}

type kind int

const (
	// The console is the zero value, so a client that does not say what it is gets the
	// strict treatment: every command of its leaves state.
	consoleKind kind = iota
	siteKind
	programKind
	// revocationKind is the short connection on which a revoked site's card is reset.
	revocationKind
	// tagKind is the host's own reading and writing of tags. See [WithTagAccess].
	tagKind
)

// owner is whose state a card may hold. All native programs are one owner, and so are all consoles.
type owner struct {
	kind    kind
	origin  string
	private bool
}

type client struct {
	owner
	site *Site // nil for every other kind
	// command marks a native program that must not use a site's state either. See [WithCommand].
	command bool
}

type clientKey struct{}

// WithSite makes a connection that is opened with the returned context the site's.
func WithSite(ctx context.Context, site *Site) context.Context {
	return context.WithValue(ctx, clientKey{}, client{owner: owner{siteKind, site.Origin, site.Private}, site: site})
}

// WithNativeProgram makes a connection that is opened with the returned context a native program's.
func WithNativeProgram(ctx context.Context) context.Context { return withKind(ctx, programKind) }

// WithCommand is for cardbridge's own commands. They are native programs, except that a card which
// holds a site's state is reset for them, so that they find it as they would with no daemon.
func WithCommand(ctx context.Context) context.Context {
	return context.WithValue(ctx, clientKey{}, client{owner: owner{kind: programKind}, command: true})
}

// WithTagAccess is for a connection that reads or writes a tag for pages. Nobody chose the card,
// so it may be one that another client has unlocked. While the card holds another client's
// state, every command fails with [pcsc.ErrSharingViolation]. Only a storage card, whose state
// is no more than a key's authentication, is reset instead, if that client has gone.
func WithTagAccess(ctx context.Context) context.Context { return withKind(ctx, tagKind) }

func withKind(ctx context.Context, k kind) context.Context {
	return context.WithValue(ctx, clientKey{}, client{owner: owner{kind: k}})
}

func clientOf(ctx context.Context) client {
	c, _ := ctx.Value(clientKey{}).(client)
	return c
}
