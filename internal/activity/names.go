package activity

import (
	"cmp"

	"cardbridge/internal/client"
)

// Kind says what a client is, in the three words that people are shown.
type Kind string

// The kinds of client.
const (
	Site    Kind = "site"
	Console Kind = "console"
	Program Kind = "program"
)

// PrivateName is the name under which every private page is listed.
const PrivateName = "a private window"

// Page is one document or worker of a site.
type Page = client.Page

// listedAs returns a name that may be shown anywhere. What works for a page is listed as that page.
func listedAs(who client.Identity) (name string, kind Kind) {
	switch {
	case who.Page != nil && who.Page.Private:
		return PrivateName, Site
	case who.Page != nil:
		return who.Page.Origin, Site
	case who.Kind == client.Console:
		return who.Name, Console
	}
	return cmp.Or(who.Name, "cardbridge"), Program
}
