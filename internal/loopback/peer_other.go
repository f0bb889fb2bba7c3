//go:build !linux

package loopback

import (
	"fmt"
	"net/netip"
	"runtime"
)

// SameUser cannot tell on this system, so every peer is refused.
func SameUser(_, _ netip.AddrPort) (bool, error) {
	return false, fmt.Errorf("cardbridge cannot tell which user a connection belongs to on %s; it serves pages on Linux only", runtime.GOOS)
}
