// Package demo serves the demo page. It also lets that page insert and remove the simulated
// cards, which the standard API cannot do.
package demo

import (
	"io/fs"
	"net/http"
	"strings"

	"cardbridge/cmd/cardbridge/internal/simreaders"
)

const policy = "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'; base-uri 'none'; form-action 'none'"

// Handler adds the demo's readers to the set, and returns a handler that serves files and
// moves the cards. It refuses requests to move a card from any other origin.
func Handler(files fs.FS, readers *simreaders.Set, signIn *SignIn) (http.Handler, error) {
	routes := http.NewServeMux()
	signIn.Routes(routes)
	static := http.FileServerFS(files)
	routes.HandleFunc("GET /", func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Security-Policy", policy)
		static.ServeHTTP(w, r)
	})
	// The contactless reader starts empty, so that the page has a tap to wait for.
	for _, model := range []struct {
		reader string
		cards  []string
	}{{"generic:piv", []string{"piv"}}, {"prox-du", []string{"mifare-1k", "ntag213,url=https://example.com/"}}} {
		id, err := readers.Add(model.reader)
		if err != nil {
			return nil, err
		}
		for _, card := range model.cards {
			routeCard(routes, readers, id, card)
		}
	}
	return http.NewCrossOriginProtection().Handler(routes), nil
}

// routeCard lets the page insert and remove a card, which it names without its options.
func routeCard(routes *http.ServeMux, readers *simreaders.Set, id int, card string) {
	name, _, _ := strings.Cut(card, ",")
	for method, move := range map[string]func(int, string) error{"PUT": readers.Insert, "DELETE": readers.Pull} {
		routes.HandleFunc(method+" /cards/"+name, func(w http.ResponseWriter, _ *http.Request) {
			if err := move(id, card); err != nil {
				http.Error(w, err.Error(), http.StatusInternalServerError)
			}
		})
	}
}
