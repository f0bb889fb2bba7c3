package localsocket

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"regexp"
	"sync"
	"time"

	"github.com/Microsoft/go-winio"
	"golang.org/x/sys/windows"

	"cardbridge/internal/sys/store"
	"cardbridge/internal/sys/winuser"
)

const (
	// pipePrefix starts every pipe's name. Its number is the format version of the file that
	// holds the name.
	pipePrefix = `\\.\pipe\cardbridge-1-`
	// pipeBuffer lets both ends write before either reads, as on a socket.
	pipeBuffer = 64 << 10
	// dialTimeout bounds the wait for a server that is between two accepts.
	dialTimeout = 10 * time.Second
)

var pipeName = regexp.MustCompile("^" + regexp.QuoteMeta(pipePrefix) + "[A-Z2-7]+$")

// Listen creates a pipe that only this user can open, whatever mode is. It writes the pipe's
// name to the file at path, which Close removes. The name is random because all users share
// one namespace, so another user could take a fixed name first.
func Listen(path string, mode fs.FileMode) (net.Listener, error) {
	user, err := winuser.Current()
	if err != nil {
		return nil, err
	}
	name := pipePrefix + rand.Text()
	pipe, err := winio.ListenPipe(name, &winio.PipeConfig{
		SecurityDescriptor: fmt.Sprintf("O:%sD:P(A;;GA;;;%[1]s)", user), InputBufferSize: pipeBuffer, OutputBufferSize: pipeBuffer,
	})
	if err != nil {
		return nil, err
	}
	// winio reserves the name with a pipe instance that it never serves. Windows lets nobody
	// open that instance, but Wine would give it to the first client, so we use it up here.
	if spare, err := windows.CreateFile(windows.StringToUTF16Ptr(name), windows.GENERIC_READ, 0, nil, windows.OPEN_EXISTING, 0, 0); err == nil {
		_ = windows.CloseHandle(spare)
	}
	if err := store.WriteFile(path, []byte(name), mode); err != nil {
		return nil, errors.Join(err, pipe.Close())
	}
	return listener{pipe, sync.OnceValue(func() error {
		if now, _ := store.ReadFile(path); string(now) == name { // another program may have replaced it
			_ = os.Remove(path) // if this fails because the file is open, it is merely stale
		}
		return pipe.Close()
	})}, nil
}

// Dial connects to the pipe that path names. The server cannot impersonate the caller.
func Dial(path string) (net.Conn, error) {
	name, err := store.ReadFile(path)
	if err != nil {
		return nil, err
	}
	if !pipeName.Match(name) {
		return nil, fmt.Errorf("%s names no pipe of this cardbridge's", path)
	}
	return winio.DialPipe(string(name), new(dialTimeout))
}

// CheckSameUser fails unless this process's user both owns the pipe and runs its other end.
// The process id is not enough, because it may have been reused since the pipe was opened.
func CheckSameUser(conn net.Conn) error {
	pipe, pid, err := peerProcess(conn)
	if err != nil {
		return err
	}
	if err := checkOwner(pipe); err != nil {
		return err
	}
	same, _, err := winuser.Owns(pid)
	if err == nil && !same {
		return fmt.Errorf("the peer, process %d, belongs to another user", pid)
	}
	return err
}

func checkOwner(pipe windows.Handle) error {
	security, err := windows.GetSecurityInfo(pipe, windows.SE_KERNEL_OBJECT, windows.OWNER_SECURITY_INFORMATION)
	if err != nil {
		return fmt.Errorf("asking who owns the pipe: %w", err)
	}
	owner, _, err := security.Owner()
	if err != nil {
		return err
	}
	user, err := winuser.Current()
	if err == nil && (owner == nil || !user.Equals(owner)) {
		return fmt.Errorf("the pipe belongs to another user, %v", owner)
	}
	return err
}

// PeerProcessID returns the id of the process at the other end, or 0.
func PeerProcessID(conn net.Conn) int {
	_, pid, err := peerProcess(conn)
	if err != nil {
		return 0
	}
	return int(pid)
}

// PeerProgram describes the program at the other end, for display.
func PeerProgram(conn net.Conn) string {
	if _, pid, err := peerProcess(conn); err == nil {
		return fmt.Sprintf("%s (process %d)", unknownProgram, pid)
	}
	return unknownProgram
}

func peerProcess(conn net.Conn) (pipe windows.Handle, pid uint32, err error) {
	file, ok := conn.(interface{ Fd() uintptr })
	if !ok {
		return 0, 0, errors.New("the peer is not on a pipe")
	}
	pipe = windows.Handle(file.Fd())
	var flags uint32
	if err := windows.GetNamedPipeInfo(pipe, &flags, nil, nil, nil); err != nil {
		return 0, 0, err
	}
	if flags&windows.PIPE_SERVER_END != 0 {
		err = windows.GetNamedPipeClientProcessId(pipe, &pid)
	} else {
		err = windows.GetNamedPipeServerProcessId(pipe, &pid)
	}
	return pipe, pid, err
}
