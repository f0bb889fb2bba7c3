package testcard

import (
	"net"

	"golang.org/x/sys/unix"
)

// acknowledgeNow saves 40 ms a message: pcscd's driver sends the length, and
// holds the body back until that is acknowledged.
func acknowledgeNow(conn *net.TCPConn) {
	if raw, err := conn.SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) { _ = unix.SetsockoptInt(int(fd), unix.IPPROTO_TCP, unix.TCP_QUICKACK, 1) })
	}
}
