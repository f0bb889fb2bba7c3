package remotehost

import (
	"fmt"
	"io/fs"
	"net/http"
	"os"
	"os/user"
	"path"
	"strings"

	"cardbridge/internal/text/escape"
)

// The page reaches the program on the browser's own machine by the extension, or else at its usual port.
const contentPolicy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src data:; frame-ancestors 'none'; base-uri 'none'; " +
	"connect-src 'self' ws://127.0.0.1:27816 http://127.0.0.1:27816"

// pages goes by a path's last part alone, so it works under any prefix, whether or not a proxy takes that off.
func pages(assets fs.FS, link http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		for name, value := range map[string]string{
			"Content-Security-Policy": contentPolicy, "Cross-Origin-Opener-Policy": "same-origin", "X-Content-Type-Options": "nosniff",
			"Referrer-Policy": "no-referrer", "Cache-Control": "no-store",
		} {
			w.Header().Set(name, value)
		}
		switch name := path.Base(r.URL.Path); {
		case strings.EqualFold(r.Header.Get("Upgrade"), "websocket"):
			link.ServeHTTP(w, r)
		case strings.HasSuffix(r.URL.Path, "/"):
			page, _ := fs.ReadFile(assets, "index.html") // it is built in
			w.Header().Set("Content-Type", "text/html; charset=utf-8")
			_, _ = w.Write(page)
		case name == "machine":
			w.Header().Set("Content-Type", "text/plain; charset=utf-8")
			fmt.Fprint(w, machineName())
		case name == "remote.js" || name == "remote.css":
			http.ServeFileFS(w, r, assets, name)
		case name == "link":
			http.Error(w, "This is the page's WebSocket. The proxy must pass the Upgrade and Connection headers on.", http.StatusUpgradeRequired)
		default:
			// The address is relative, because only the browser knows the whole prefix. It keeps the fragment.
			w.Header().Set("Location", "./"+path.Base(r.URL.EscapedPath())+"/")
			w.WriteHeader(http.StatusTemporaryRedirect)
		}
	})
}

func machineName() string {
	name, _ := os.Hostname() // the page also shows its own address
	if account, err := user.Current(); err == nil {
		name = account.Username + "@" + name
	}
	return escape.Text(name)
}
