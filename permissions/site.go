package permissions

import (
	"net/netip"
	"net/url"
	"slices"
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

// asker is an origin as the limits on prompts see it.
type asker struct {
	origin Origin
	// approved says that the origin has access of some kind.
	approved bool
}

// key returns the name under which prompts and refusals are counted. The unapproved origins of a
// site share one. An approved origin has its own, so that the site's other origins cannot keep it
// from asking.
func (a asker) key() string {
	if a.approved {
		return string(a.origin)
	}
	return a.origin.Site()
}

// isEmbargoed looks for an embargo on the origin. An unapproved origin also falls under one on any
// other origin of its site.
func (a asker) isEmbargoed(grants []Grant) bool {
	return slices.ContainsFunc(grants, func(g Grant) bool {
		return g.Decision == Embargo && !g.expired() && (g.Origin == a.origin || !a.approved && g.Origin.Site() == a.origin.Site())
	})
}
