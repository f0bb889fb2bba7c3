// Package demo serves the demo page, and the one thing that the standard API
// cannot do for it: moving the card.
package demo

import (
	"io/fs"
	"net/http"

	"cardbridge/internal/desk"
)

const policy = "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'; base-uri 'none'; form-action 'none'"

// Handler serves files, and lets those pages alone put the PIV card in reader id and pull it.
func Handler(files fs.FS, readers *desk.Desk, id int) http.Handler {
	routes := http.NewServeMux()
	static := http.FileServerFS(files)
	routes.HandleFunc("GET /", func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Security-Policy", policy)
		static.ServeHTTP(w, r)
	})
	routes.HandleFunc("PUT /card", func(http.ResponseWriter, *http.Request) { _ = readers.Insert(id, "piv") })
	routes.HandleFunc("DELETE /card", func(http.ResponseWriter, *http.Request) { _ = readers.Pull(id, "") })
	return http.NewCrossOriginProtection().Handler(routes)
}
