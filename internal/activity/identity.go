package activity

import (
	"context"
	"crypto/rand"
)

// Kind says what a client is.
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
type Page struct {
	// ID names the page to [Monitor.EndPage].
	ID     string
	Origin string
	// Private says that the page is in a private window. Its Origin may then be shown only there.
	Private bool
	// Tag is the name that the browser's extension gave the page, if any.
	Tag string
	end func()
}

// identity is how a context's connections are listed. Its name may be shown anywhere.
type identity struct {
	name string
	kind Kind
	page *Page
}

type (
	clientKey struct{}
	tagKey    struct{}
)

// WithConsole returns a ctx that carries a console's name. When a watched backend establishes a
// context with it, the monitor lists that context's connections under the name.
func WithConsole(ctx context.Context, name string) context.Context {
	return context.WithValue(ctx, clientKey{}, identity{name: name, kind: Console})
}

// WithTag gives a tag to the page that is later made from ctx.
func WithTag(ctx context.Context, tag string) context.Context {
	return context.WithValue(ctx, tagKey{}, tag)
}

// WithPage is like [WithConsole], for a page. end closes the page's connections to cards.
func WithPage(ctx context.Context, origin string, private bool, end func()) context.Context {
	tag, _ := ctx.Value(tagKey{}).(string)
	name := origin
	if private {
		name = PrivateName
	}
	return context.WithValue(ctx, clientKey{}, identity{name, Site, &Page{rand.Text(), origin, private, tag, end}})
}

// EndPage closes the connections of the page with that id. It does nothing if the page has none.
func (m *Monitor) EndPage(id string) {
	byReader, _ := m.snapshot()
	for _, clients := range byReader {
		for _, client := range clients {
			if client.Page != nil && client.Page.ID == id {
				client.Page.end()
				return
			}
		}
	}
}
