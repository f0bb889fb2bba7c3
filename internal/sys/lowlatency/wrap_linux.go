//go:build !race

package lowlatency

import (
	"io"
	"net"
	"os"
	"syscall"
)

// Conn returns a connection that does the same, without waking the monitor.
func Conn(conn net.Conn) net.Conn {
	if d := newDirect(conn); d != nil {
		return directConn{conn, d}
	}
	return conn
}

type directConn struct {
	net.Conn
	direct *direct
}

func (c directConn) Read(data []byte) (int, error)  { return c.direct.Read(data) }
func (c directConn) Write(data []byte) (int, error) { return c.direct.Write(data) }

// Pipe does the same for standard input or output, unless a shell may share it.
func Pipe(file *os.File) io.ReadWriter {
	info, err := file.Stat()
	if err != nil || info.Mode()&(os.ModeNamedPipe|os.ModeSocket) == 0 {
		return file
	}
	fd, _, errno := syscall.Syscall(syscall.SYS_FCNTL, file.Fd(), syscall.F_DUPFD_CLOEXEC, 0)
	if errno != 0 || syscall.SetNonblock(int(fd), true) != nil {
		return file
	}
	return newDirect(os.NewFile(fd, file.Name()))
}
