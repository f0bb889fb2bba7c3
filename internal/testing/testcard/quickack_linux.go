package testcard

import (
	"net"

	"golang.org/x/sys/unix"
)

// acknowledgeNow turns delayed TCP ACKs off, which saves 40 ms per message. pcscd's driver sends
// the length first, and sends the body only once that is acknowledged.
func acknowledgeNow(conn *net.TCPConn) {
	if raw, err := conn.SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) { _ = unix.SetsockoptInt(int(fd), unix.IPPROTO_TCP, unix.TCP_QUICKACK, 1) })
	}
}
