// Package loopback opens ports that only this machine can reach, and says who
// is at the other end.
package loopback

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"strconv"
	"strings"
	"syscall"
)

// wsaAddrInUse is Windows' own number for EADDRINUSE.
const wsaAddrInUse = syscall.Errno(10048)

// ErrPortTaken is wrapped by the error that Listen returns when the port is in use.
var ErrPortTaken = errors.New("is taken")

// Listen listens on HOST:PORT, where HOST must be a loopback address or localhost.
func Listen(address string) (net.Listener, error) {
	host, port, err := net.SplitHostPort(address)
	if err == nil {
		_, err = strconv.ParseUint(port, 10, 16)
	}
	if err != nil {
		return nil, fmt.Errorf("%q is not HOST:PORT; write it like 127.0.0.1:8000", address)
	}
	if strings.EqualFold(host, "localhost") {
		host = "127.0.0.1"
	}
	if ip, err := netip.ParseAddr(host); err != nil || !ip.IsLoopback() {
		return nil, fmt.Errorf("%q is open to other machines, and cardbridge listens on loopback only; use 127.0.0.1:%s", address, port)
	}
	listener, err := net.Listen("tcp", net.JoinHostPort(host, port))
	if errors.Is(err, syscall.EADDRINUSE) || errors.Is(err, wsaAddrInUse) {
		return nil, fmt.Errorf("port %s %w, perhaps by another cardbridge of yours or of another user; stop that program or choose another port", port, ErrPortTaken)
	}
	return listener, err
}
