//go:build !linux

package localsocket

import (
	"fmt"
	"net"
	"runtime"
)

func withShortPath(path string, use func(string) error) error { return use(path) }

// CheckSameUser cannot tell on this system, so every peer is refused.
func CheckSameUser(net.Conn) error {
	return fmt.Errorf("cardbridge cannot tell which user a connection belongs to on %s", runtime.GOOS)
}

// PeerProgram describes the peer for a person.
func PeerProgram(net.Conn) string { return unknownProgram }
