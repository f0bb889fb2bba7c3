package ws

import (
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"strings"
)

// guard accepts only requests that come from this user and are addressed to a loopback name.
// The name is checked because a hostile site can point its own name at 127.0.0.1 (DNS
// rebinding), which would make our pages same-origin with it.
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

// isOwnName reports whether the request is addressed to a loopback name. Over TLS it also
// accepts the names in our certificate, none of which belongs to a hostile site.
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
