// Package console serves the page on which a user watches the readers and tries
// commands on cards. Whoever has a console's address may use it, and only the
// user's browser is ever given one.
package console

import (
	"context"
	"crypto/rand"
	"io/fs"
	"net/http"
	"sync"

	"github.com/coder/websocket"

	"cardbridge/host/internal/pageguard"
	"cardbridge/internal/client"
	"cardbridge/internal/notify"
	"cardbridge/internal/sharing"
	"cardbridge/pcsc"
	"cardbridge/permissions"
)

// Path is where a console's pages are served.
const Path = "/console/"

// Signal tells a console that something has changed. Its zero value is ready to use, and its
// Raise method never blocks.
type Signal = notify.Signal

// Config is what a console needs. Only Simulator, Database and DatabaseChanged may be left out.
type Config struct {
	// Address is where the console is served, such as http://127.0.0.1:27816.
	Address string
	// Assets holds index.html and the files that it loads. cardbridge's own page is the
	// folder dist/console of js.Built.
	Assets fs.FS
	// Backend must be the result of Monitor.Watch.
	Backend pcsc.ResourceManager
	// Monitor comes from host.NewMonitor.
	Monitor   *sharing.Group
	Authority *permissions.Authority
	// Permissions must be raised when the authority's grants or audit log change. To do
	// that, give its Raise method to the authority as permissions.Config.OnChange.
	Permissions *Signal
	// Others, if it is set, is told of a revocation before the console reports it as done.
	Others interface{ AnnounceChange() }
	// Simulator is nil unless the readers are simulated.
	Simulator Simulator
	// Database is nil if the console is not to show the resource database.
	Database Database
	// DatabaseChanged must be raised when another program changes that database.
	DatabaseChanged *Signal
}

// Simulator controls the simulated readers.
type Simulator interface {
	// Describe returns a value whose JSON has the shape of Simulation in
	// js/src/console/messages.ts.
	Describe() any
	Act(action string, reader int, name string) error
}

// Console is the http.Handler for everything under Path.
type Console struct {
	config    Config
	routes    http.Handler
	simulated notify.Signal

	mu sync.Mutex
	// tokens maps each open console's token to the context that ends it. A token is in the URL and
	// not in a cookie, because a browser would send a cookie to every local port.
	tokens map[string]context.Context
}

// New returns a console. Nobody can use it until [Console.Open] gives out an address.
func New(config Config) *Console {
	config.Backend = sharing.Of(config.Backend).As(client.Identity{Kind: client.Console, Name: clientName})
	if config.DatabaseChanged == nil {
		config.DatabaseChanged = new(Signal)
	}
	c := &Console{config: config, tokens: map[string]context.Context{}}
	routes := http.NewServeMux()
	routes.HandleFunc("GET "+Path+"{token}/socket", c.withToken(c.serveSocket))
	routes.HandleFunc("GET "+Path+"{token}/{file...}", c.withToken(c.serveFile))
	c.routes = pageguard.Guard(routes)
	return c
}

// Open returns a new secret address for the console. The address, and every page opened at it,
// works until ctx ends.
func (c *Console) Open(ctx context.Context) string {
	token := rand.Text()
	c.mu.Lock()
	defer c.mu.Unlock()
	c.tokens[token] = ctx
	context.AfterFunc(ctx, func() {
		c.mu.Lock()
		defer c.mu.Unlock()
		delete(c.tokens, token)
	})
	return c.config.Address + Path + token + "/"
}

func (c *Console) ServeHTTP(w http.ResponseWriter, r *http.Request) { c.routes.ServeHTTP(w, r) }

func (c *Console) withToken(serve http.HandlerFunc) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		c.mu.Lock()
		lifetime := c.tokens[r.PathValue("token")]
		c.mu.Unlock()
		if lifetime == nil || lifetime.Err() != nil {
			http.Error(w, "This console is closed. Open another with: cardbridge console", http.StatusGone)
			return
		}
		ctx, cancel := context.WithCancel(r.Context())
		defer cancel()
		defer context.AfterFunc(lifetime, cancel)()
		serve(w, r.WithContext(ctx))
	}
}

func (c *Console) serveFile(w http.ResponseWriter, r *http.Request) {
	http.StripPrefix(Path+r.PathValue("token"), http.FileServerFS(c.config.Assets)).ServeHTTP(w, r)
}

func (c *Console) serveSocket(w http.ResponseWriter, r *http.Request) {
	if r.Header.Get("Origin") != c.config.Address {
		http.Error(w, "only the console's own page may connect", http.StatusForbidden)
		return
	}
	conn, err := websocket.Accept(w, r, nil)
	if err != nil {
		return // Accept has already sent the error response.
	}
	newWindow(c, conn).serve(r.Context())
}
