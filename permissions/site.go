package permissions

import (
	"net/netip"
	"net/url"
	"strings"

	"golang.org/x/net/publicsuffix"
)

// Site names the group of origins that one owner can have as many of as they like:
// a registrable domain with all its subdomains and ports, or an address with all its
// ports. Limits count such a group as one. Grants never do.
func (o Origin) Site() string {
	address, err := url.Parse(string(o))
	if err != nil || address.Scheme == isolatedAppScheme {
		return string(o)
	}
	host := strings.TrimSuffix(address.Hostname(), ".")
	ip, notAnIP := netip.ParseAddr(host)
	switch ip = ip.Unmap(); {
	case host == "localhost" || ip.IsLoopback():
		return string(o) // each port of this machine is another program
	case strings.HasSuffix(host, ".localhost"):
		return "*.localhost"
	case notAnIP == nil && ip.Is6():
		const subscriberBits = 64 // the least that one subscriber is given
		return netip.PrefixFrom(ip, subscriberBits).Masked().String()
	case notAnIP == nil:
		return ip.String()
	}
	if domain, err := publicsuffix.EffectiveTLDPlusOne(host); err == nil {
		return domain
	}
	return host
}

// fromStranger is true for the first question, which any site may put. Only a site
// that has been let in gets to ask for a reader.
func (q Question) fromStranger() bool { return q.Reader == "" }

// asker names whose prompts and refusals are counted together. An origin that has
// been let in stands alone, so that the others of its site cannot silence it.
func (q Question) asker() string {
	if q.fromStranger() {
		return q.Origin.Site()
	}
	return string(q.Origin)
}
