package loopback

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net/netip"
	"os"

	"golang.org/x/sys/unix"
)

// Layouts from linux/inet_diag.h.
const (
	diagRequestSize = 56 // inet_diag_req_v2
	diagReplySize   = 72 // inet_diag_msg
	tcpEstablished  = 1
)

// SameUser reports whether the remote end of a loopback TCP connection belongs
// to the user who runs this process.
func SameUser(local, remote netip.AddrPort) (bool, error) {
	reply, err := askKernel(diagRequest(remote, local))
	if err != nil {
		return false, fmt.Errorf("asking the kernel who owns %s: %w", remote, err)
	}
	state, uid, inode := reply[1], binary.NativeEndian.Uint32(reply[64:]), binary.NativeEndian.Uint32(reply[68:])
	// Two answers must not be trusted. A closed socket lingers with no inode, and appears to
	// belong to root. And if there is no such connection, the kernel returns a listener on the
	// same port.
	if state != tcpEstablished || inode == 0 {
		return false, fmt.Errorf("the peer at %s has closed its socket", remote)
	}
	return int(uid) == os.Geteuid(), nil
}

// diagRequest builds a request for the socket with the local address from and the remote
// address to.
func diagRequest(from, to netip.AddrPort) []byte {
	message := make([]byte, unix.NLMSG_HDRLEN+diagRequestSize)
	binary.NativeEndian.PutUint32(message, uint32(len(message)))
	binary.NativeEndian.PutUint16(message[4:], unix.SOCK_DIAG_BY_FAMILY)
	binary.NativeEndian.PutUint16(message[6:], unix.NLM_F_REQUEST)

	request := message[unix.NLMSG_HDRLEN:]
	request[0], request[1] = unix.AF_INET6, unix.IPPROTO_TCP
	if from.Addr().Unmap().Is4() {
		request[0] = unix.AF_INET
	}
	binary.NativeEndian.PutUint32(request[4:], 1<<tcpEstablished)
	binary.BigEndian.PutUint16(request[8:], from.Port())
	binary.BigEndian.PutUint16(request[10:], to.Port())
	copy(request[12:], from.Addr().Unmap().AsSlice())
	copy(request[28:], to.Addr().Unmap().AsSlice())
	binary.NativeEndian.PutUint64(request[48:], ^uint64(0)) // INET_DIAG_NOCOOKIE
	return message
}

func askKernel(request []byte) ([]byte, error) {
	socket, err := unix.Socket(unix.AF_NETLINK, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, unix.NETLINK_SOCK_DIAG)
	if err != nil {
		return nil, err
	}
	defer unix.Close(socket)
	if err := unix.Sendto(socket, request, 0, &unix.SockaddrNetlink{Family: unix.AF_NETLINK}); err != nil {
		return nil, err
	}
	// The kernel queues its answer before Sendto returns.
	reply := make([]byte, 1024)
	size, _, err := unix.Recvfrom(socket, reply, unix.MSG_DONTWAIT)
	switch {
	case err != nil:
		return nil, err
	case binary.NativeEndian.Uint16(reply[4:]) == unix.NLMSG_ERROR:
		return nil, unix.Errno(-int32(binary.NativeEndian.Uint32(reply[unix.NLMSG_HDRLEN:])))
	case size < unix.NLMSG_HDRLEN+diagReplySize:
		return nil, errors.New("short reply")
	}
	return reply[unix.NLMSG_HDRLEN:size], nil
}
