package permissions

import (
	"fmt"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"golang.org/x/net/publicsuffix"
)

const wildcardMark = "://*."

// endsInNumber matches an IP address, and the end of one.
var endsInNumber = regexp.MustCompile(`(^|\.)[0-9]+$|:`)

// parseSite reads an entry of a list of sites: an origin, or a wildcard such as
// https://*.example.org. A wildcard is kept in the form of an origin, with no trailing dot.
func parseSite(text string) (Origin, error) {
	scheme, rest, isWildcard := strings.Cut(text, wildcardMark)
	if strings.Contains(scheme+rest, "*") {
		return "", fmt.Errorf("%q is not a wildcard that cardbridge knows; write the scheme, and then *. before a domain", text)
	} else if !isWildcard {
		return ParseOrigin(text)
	}
	base, err := ParseOrigin(scheme + "://" + rest)
	if err != nil {
		return "", fmt.Errorf("in the wildcard %q, %w", text, err)
	}
	scheme, domain, port := base.split()
	switch {
	case scheme == isolatedAppScheme || endsInNumber.MatchString(domain):
		return "", fmt.Errorf("%q has no subdomains; name it with no wildcard", base)
	case isPublicSuffix(domain) || isPublicSuffix("any-name."+domain):
		return "", fmt.Errorf("%q is over a public suffix, whose subdomains have different owners; name your own domain", text)
	}
	return Origin(scheme + wildcardMark + domain + port), nil
}

func isPublicSuffix(domain string) bool {
	suffix, _ := publicsuffix.PublicSuffix(domain)
	return suffix == domain
}

// split returns the host without a trailing dot, and the port with its colon.
func (o Origin) split() (scheme, host, port string) {
	address, err := url.Parse(string(o))
	if err != nil {
		return "", "", ""
	}
	if address.Port() != "" {
		port = ":" + address.Port()
	}
	return address.Scheme, strings.TrimSuffix(address.Hostname(), "."), port
}

// findRestricted returns the index of the first entry that matches origin in a list that takes
// something away, or -1.
func findRestricted(list []Origin, origin Origin) int {
	return slices.IndexFunc(list, func(entry Origin) bool { return entry.matches(origin) })
}

// findTrusted is findRestricted for a list that gives something. There a wildcard stops at a
// public suffix below it: *.amazonaws.com must not let in whoever rents a name in s3.amazonaws.com.
func findTrusted(list []Origin, origin Origin) int {
	return slices.IndexFunc(list, func(entry Origin) bool {
		return entry == origin || entry.matches(origin) && Origin(strings.Replace(string(entry), wildcardMark, "://", 1)).Site() == origin.Site()
	})
}

// matches reports whether o, an entry from parseSite, covers origin.
func (o Origin) matches(origin Origin) bool {
	scheme, domainAndPort, isWildcard := strings.Cut(string(o), wildcardMark)
	if !isWildcard {
		return o == origin
	}
	itsScheme, host, port := origin.split()
	return itsScheme == scheme && strings.HasSuffix(host+port, "."+domainAndPort)
}
