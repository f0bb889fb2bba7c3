package localsocket

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strings"

	"golang.org/x/sys/unix"
)

// withShortPath gets round the size of sun_path through a descriptor of the folder.
func withShortPath(path string, use func(string) error) error {
	if len(path) < len(unix.RawSockaddrUnix{}.Path) {
		return use(path)
	}
	folder, err := os.Open(filepath.Dir(path))
	if err != nil {
		return err
	}
	defer folder.Close()
	return use(fmt.Sprintf("/proc/self/fd/%d/%s", folder.Fd(), filepath.Base(path)))
}

// CheckSameUser fails unless the peer runs as this process's user.
func CheckSameUser(conn net.Conn) error {
	peer, err := credentials(conn)
	if err == nil && int(peer.Uid) != os.Geteuid() {
		return fmt.Errorf("the peer belongs to another user, %d", peer.Uid)
	}
	return err
}

// PeerProgram describes the peer for a person. The name is the peer's own choice.
func PeerProgram(conn net.Conn) string {
	peer, err := credentials(conn)
	if err != nil {
		return unknownProgram
	}
	name, _ := os.ReadFile(fmt.Sprintf("/proc/%d/comm", peer.Pid))
	return fmt.Sprintf("%s (process %d)", cmp.Or(strings.TrimSpace(string(name)), unknownProgram), peer.Pid)
}

func credentials(conn net.Conn) (peer *unix.Ucred, err error) {
	socket, ok := conn.(*net.UnixConn)
	if !ok {
		return nil, errors.New("the peer is not on a Unix socket")
	}
	raw, err := socket.SyscallConn()
	if err != nil {
		return nil, err
	}
	failed := raw.Control(func(fd uintptr) { peer, err = unix.GetsockoptUcred(int(fd), unix.SOL_SOCKET, unix.SO_PEERCRED) })
	return peer, errors.Join(failed, err)
}
