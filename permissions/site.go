package permissions

import (
	"net/netip"
	"net/url"
	"strings"

	"golang.org/x/net/publicsuffix"
)

// Site returns the name of the group of origins that o belongs to: a registrable domain with
// all its subdomains and ports, or an IP address with all its ports. One owner can create any
// number of origins in such a group, so limits count the group as one. Grants are always for a
// single origin.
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
		const subscriberBits = 64 // a subscriber is given at least a /64
		return netip.PrefixFrom(ip, subscriberBits).Masked().String()
	case notAnIP == nil:
		return ip.String()
	}
	if domain, err := publicsuffix.EffectiveTLDPlusOne(host); err == nil {
		return domain
	}
	return host
}

// fromUnapproved reports whether this is the first question, which any origin may ask. Only an
// origin that has been allowed can go on to ask for a reader.
func (q Question) fromUnapproved() bool { return q.Reader == "" }

// promptKey returns the key under which prompts and refusals are counted. The unapproved
// origins of a site share one. An allowed origin has its own, so that the site's other origins
// cannot keep it from asking.
func (q Question) promptKey() string {
	if q.fromUnapproved() {
		return q.Origin.Site()
	}
	return string(q.Origin)
}
