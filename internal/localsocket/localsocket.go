// Package localsocket opens Unix sockets, at paths of any length.
package localsocket

import (
	"errors"
	"io/fs"
	"net"
	"os"
	"sync"
)

// Dial connects to the socket at path.
func Dial(path string) (conn net.Conn, err error) {
	err = withShortPath(path, func(short string) error {
		conn, err = net.Dial("unix", short)
		return err
	})
	return conn, err
}

const unknownProgram = "a program"

// Listen makes a socket with the given mode, and removes it at Close. Whoever
// accepts must still check the peer: for a moment the mode is the umask's.
func Listen(path string, mode fs.FileMode) (net.Listener, error) {
	var socket *net.UnixListener
	if err := withShortPath(path, func(short string) (err error) {
		socket, err = net.ListenUnix("unix", &net.UnixAddr{Name: short})
		return err
	}); err != nil {
		return nil, err
	}
	socket.SetUnlinkOnClose(false) // it knows only the short path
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

type listener struct {
	net.Listener
	close func() error
}

func (l listener) Close() error { return l.close() }
