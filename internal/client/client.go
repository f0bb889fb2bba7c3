// Package client says who is using a card. Isolation, the activity monitor and the recorder all go
// by this one identity.
package client

// Kind says what a client is.
type Kind int

// The kinds of client.
const (
	// Unknown is the zero value. Such a client is trusted least: every command of its leaves state.
	Unknown Kind = iota
	// Site is a page with raw access.
	Site
	Console
	// Program is a native program on our pcsc-lite socket.
	Program
	// Command is one of cardbridge's own commands, which goes through the daemon.
	Command
	// Keys is a built-in provider, which reads certificates and signs for a page.
	Keys
	// Module is a PKCS#11 module that does the same, in a child process.
	Module
	// Tags is the host's own reading and writing of NFC tags.
	Tags
	// Reset is the short connection on which isolation resets a card.
	Reset
)

// Identity is one client.
type Identity struct {
	Kind Kind
	// Name is a program's or a console's name. Without it and Page, the client is cardbridge itself.
	Name string
	// Page is the page that the client is, or that it works for.
	Page *Page
	// Uninvited says that the user has not yet let the page's site have cards read.
	Uninvited bool
}

// Page is one document or worker of a site.
type Page struct {
	// ID names the page in a request to end its connections.
	ID     string
	Origin string
	// Private says that the page is in a private window. Its Origin may then be shown only there.
	Private bool
	// Tag is the name that the browser's extension gave the page, if any.
	Tag string
	// End closes the page's connections to cards.
	End func()
}

// SendsPromptsPIN reports whether the client sends PINs that were typed into cardbridge's own
// prompt, which no recording may hold.
func (i Identity) SendsPromptsPIN() bool { return i.Kind == Keys || i.Kind == Module }
