// Package demo serves the demo page, and the one thing that the standard API
// cannot do for it: moving the cards.
package demo

import (
	"io/fs"
	"net/http"

	"cardbridge/cmd/cardbridge/internal/simreaders"
)

const policy = "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'; base-uri 'none'; form-action 'none'"

// Handler puts the demo's readers on the desk and serves files. It lets those pages
// alone present the cards and take them away.
func Handler(files fs.FS, readers *simreaders.Set) (http.Handler, error) {
	routes := http.NewServeMux()
	static := http.FileServerFS(files)
	routes.HandleFunc("GET /", func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Security-Policy", policy)
		static.ServeHTTP(w, r)
	})
	// The contactless card starts in the hand, so that the page has a tap to wait for.
	for _, pair := range []struct{ reader, card string }{{"generic:piv", "piv"}, {"prox-du", "mifare-1k"}} {
		id, err := readers.Add(pair.reader)
		if err != nil {
			return nil, err
		}
		for method, move := range map[string]func(int, string) error{"PUT": readers.Insert, "DELETE": readers.Pull} {
			routes.HandleFunc(method+" /cards/"+pair.card, func(w http.ResponseWriter, _ *http.Request) {
				if err := move(id, pair.card); err != nil {
					http.Error(w, err.Error(), http.StatusInternalServerError)
				}
			})
		}
	}
	return http.NewCrossOriginProtection().Handler(routes), nil
}
