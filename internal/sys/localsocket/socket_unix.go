//go:build unix

package localsocket

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"sync"

	"golang.org/x/sys/unix"
)

// Dial connects to the socket at path.
func Dial(path string) (conn net.Conn, err error) {
	err = withShortPath(path, func(short string) error {
		conn, err = net.Dial("unix", short)
		return err
	})
	return conn, err
}

// Listen creates a socket with the given mode, and removes it at Close. The caller must still
// check each peer, because the socket briefly has the mode that the umask gives it.
func Listen(path string, mode fs.FileMode) (net.Listener, error) {
	var socket *net.UnixListener
	if err := withShortPath(path, func(short string) (err error) {
		socket, err = net.ListenUnix("unix", &net.UnixAddr{Name: short})
		return err
	}); err != nil {
		return nil, err
	}
	socket.SetUnlinkOnClose(false) // net would unlink the short path, which is no longer valid
	ours, _ := os.Lstat(path)
	l := listener{socket, sync.OnceValue(func() (err error) {
		if now, _ := os.Lstat(path); os.SameFile(ours, now) { // another program may have replaced it
			err = os.Remove(path)
		}
		return errors.Join(err, socket.Close())
	})}
	if err := os.Chmod(path, mode); err != nil {
		return nil, errors.Join(err, l.Close())
	}
	return l, nil
}

func withShortPath(path string, use func(string) error) error {
	if len(path) < len(unix.RawSockaddrUnix{}.Path) {
		return use(path)
	}
	return withShortFolder(filepath.Dir(path), func(short string) error {
		return use(filepath.Join(short, filepath.Base(path)))
	})
}

// throughLink calls use with a short symbolic link to the folder, which no other user can
// change.
func throughLink(folder string, use func(string) error) error {
	target, err := filepath.Abs(folder)
	if err != nil {
		return err
	}
	private, err := os.MkdirTemp("/tmp", "cardbridge") // TMPDIR may itself be long
	if err != nil {
		return fmt.Errorf("%s is too long a path for a socket, and there is no room for a link to it (%w); choose a shorter one", folder, err)
	}
	defer os.RemoveAll(private)
	link := filepath.Join(private, "to")
	if err := os.Symlink(target, link); err != nil {
		return err
	}
	return use(link)
}

// CheckSameUser fails unless the peer runs as this process's user.
func CheckSameUser(conn net.Conn) error {
	user, err := askSocket(conn, peerUser)
	if err == nil && user != os.Geteuid() {
		return fmt.Errorf("the peer belongs to another user, %d", user)
	}
	return err
}

// PeerProcessID returns the id of the process at the other end, or 0.
func PeerProcessID(conn net.Conn) int {
	pid, err := askSocket(conn, peerProcess)
	if err != nil {
		return 0
	}
	return pid
}

// PeerProgram describes the program at the other end, for display. The peer chooses its own
// name, so do not trust it.
func PeerProgram(conn net.Conn) string {
	pid, err := askSocket(conn, peerProcess)
	if err != nil {
		return unknownProgram
	}
	return fmt.Sprintf("%s (process %d)", cmp.Or(processName(pid), unknownProgram), pid)
}

func askSocket(conn net.Conn, ask func(fd int) (int, error)) (answer int, err error) {
	socket, ok := conn.(*net.UnixConn)
	if !ok {
		return 0, errors.New("the peer is not on a Unix socket")
	}
	raw, err := socket.SyscallConn()
	if err != nil {
		return 0, err
	}
	failed := raw.Control(func(fd uintptr) { answer, err = ask(int(fd)) })
	return answer, errors.Join(failed, err)
}
