package isolation

import (
	"cardbridge/internal/client"
	"cardbridge/pcsc"
)

// Consent is what a site may do with one reader. Only sites are kept from all other clients' state.
type Consent struct {
	// KeepsState reports whether the administrator lets the site use the state that it finds.
	KeepsState func() bool
	Filter     Filter
	// OnRevoke calls do in a new goroutine when the site loses the reader.
	OnRevoke func(do func()) (stop func())
	// Resetter resets the card after a revocation. Its connections must be this tracker's, as [client.Reset].
	Resetter pcsc.ResourceManager
}

// Filter may refuse what a site sends. All sites' filters for one reader are called one at
// a time, in the order in which the card gets the data.
type Filter interface {
	AdmitCommand(command []byte) error
	AdmitControl(data []byte) error
	// Unwrapped says whether what was admitted last has the reader pass a command on to the card,
	// and whether it holds a command that fetches the rest of an answer.
	Unwrapped() (passesOn, fetches bool)
	// Answered takes the response to the command that was admitted last.
	Answered(response []byte)
	// Interrupted says that since the last call the card may have been reset, or used by a
	// client that is no site. newCard says that it is another card.
	Interrupted(newCard bool)
}

// owner is whose state a card may hold. Each site is one, and so are all clients of any other kind together.
type owner struct {
	kind    client.Kind
	origin  string
	private bool
}

func ownerOf(who client.Identity) owner {
	if who.Kind == client.Site {
		return siteOf(who.Page)
	}
	return owner{kind: who.Kind}
}

func siteOf(page *client.Page) owner { return owner{client.Site, page.Origin, page.Private} }
