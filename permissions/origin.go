// Package permissions decides which site may use which reader.
package permissions

import (
	"fmt"
	"net"
	"net/netip"
	"net/url"
	"regexp"
	"strconv"
	"strings"

	"golang.org/x/net/idna"
)

// Origin is a secure origin as a browser writes it: lower case, in punycode, with
// no default port and no trailing slash. Get one from [ParseOrigin].
type Origin string

const isolatedAppScheme = "isolated-app"

var (
	defaultPorts = map[string]int{"https": 443, "http": 80, isolatedAppScheme: 0}
	// domainToASCII follows the URL standard, which allows underscores, and hyphens in any
	// position.
	domainToASCII = idna.New(idna.MapForLookup(), idna.BidiRule(), idna.StrictDomainName(false), idna.CheckHyphens(false))
	domainName    = regexp.MustCompile(`^([a-z0-9_-]+\.)*[a-z0-9_-]+\.?$`)
)

const maxDomainName = 254

// ParseOrigin reads an origin as a browser sends it or a person types it. It
// refuses any that is not secure.
func ParseOrigin(text string) (Origin, error) {
	text = strings.TrimSpace(text)
	address, err := url.Parse(text)
	if err != nil || address.Host == "" || address.User != nil {
		return "", fmt.Errorf("%q is not an origin; write it like https://example.com", text)
	}
	host, ok := canonicalHost(address.Hostname())
	defaultPort, known := defaultPorts[address.Scheme]
	port := defaultPort
	if address.Port() != "" {
		port, err = strconv.Atoi(address.Port())
	}
	switch {
	case !ok || err != nil || port > 65535:
		return "", fmt.Errorf("%q has no valid host and port; name one site, with no wildcard", text)
	case !known || address.Scheme == "http" && !isLocal(host):
		return "", fmt.Errorf("%q is not a secure origin; use https, or http on localhost", text)
	}
	authority := net.JoinHostPort(host, strconv.Itoa(port))
	origin := Origin(address.Scheme + "://" + strings.TrimSuffix(authority, ":"+strconv.Itoa(defaultPort)))
	if address.Path != "" && address.Path != "/" || address.RawQuery != "" || address.Fragment != "" {
		return "", fmt.Errorf("%q names a page, and access is for a whole site; write %s", text, origin)
	}
	return origin, nil
}

func canonicalHost(host string) (string, bool) {
	if ip, err := netip.ParseAddr(host); err == nil {
		return ip.String(), ip.Zone() == ""
	}
	host, err := domainToASCII.ToASCII(host)
	return host, err == nil && len(host) <= maxDomainName && domainName.MatchString(host)
}

// isLocal follows "Is origin potentially trustworthy?" in Secure Contexts.
func isLocal(host string) bool {
	if ip, err := netip.ParseAddr(host); err == nil {
		return ip.IsLoopback() && !ip.Is4In6()
	}
	return strings.HasSuffix("."+strings.TrimSuffix(host, "."), ".localhost")
}
