package ws

import (
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"strings"
)

// guard lets through only this user's requests for a loopback name. A hostile
// site's own name can be pointed at 127.0.0.1, and would make it same-origin.
func (s *server) guard(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("X-Content-Type-Options", "nosniff")
		if !s.isOwnName(r) {
			http.Error(w, "cardbridge answers only to localhost and loopback addresses", http.StatusMisdirectedRequest)
			return
		}
		if same, err := s.fromSameUser(r); err != nil || !same {
			s.Log.Warn("refused a connection that is not this user's; each user runs their own cardbridge, on their own port", "from", r.RemoteAddr, "lookup", err)
			http.Error(w, "this cardbridge belongs to another user; start your own with --listen and another port", http.StatusForbidden)
			return
		}
		next.ServeHTTP(w, r)
	})
}

// isOwnName also takes the certificate's names, over TLS: no hostile site's is among them.
func (s *server) isOwnName(r *http.Request) bool {
	name := (&url.URL{Host: r.Host}).Hostname()
	if cameOverTLS(r) && s.Certificate.Leaf.VerifyHostname(name) == nil {
		return true
	}
	ip, err := netip.ParseAddr(name)
	return err == nil && ip.IsLoopback() || strings.EqualFold(name, "localhost")
}

func (s *server) fromSameUser(r *http.Request) (bool, error) {
	remote, err := netip.ParseAddrPort(r.RemoteAddr)
	local, isTCP := r.Context().Value(http.LocalAddrContextKey).(*net.TCPAddr)
	if err != nil || !isTCP || !remote.Addr().IsLoopback() {
		return false, err
	}
	return s.sameUser(local.AddrPort(), remote)
}
