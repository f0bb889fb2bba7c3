//go:build !race

package lowlatency

import (
	"io"
	"net"
	"os"
	"syscall"
)

// Conn returns a connection that behaves like conn, but reads and writes without waking the
// runtime's monitor thread.
func Conn(conn net.Conn) net.Conn {
	if s := newRawStream(conn); s != nil {
		return rawConn{conn, s}
	}
	return conn
}

type rawConn struct {
	net.Conn
	rawStream *rawStream
}

func (c rawConn) Read(data []byte) (int, error)  { return c.rawStream.Read(data) }
func (c rawConn) Write(data []byte) (int, error) { return c.rawStream.Write(data) }

// Pipe is like [Conn], for standard input or output. It makes the descriptor non-blocking, so
// it wraps only a pipe or a socket, and not a terminal or a file that a shell may share.
func Pipe(file *os.File) io.ReadWriter {
	info, err := file.Stat()
	if err != nil || info.Mode()&(os.ModeNamedPipe|os.ModeSocket) == 0 {
		return file
	}
	fd, _, errno := syscall.Syscall(syscall.SYS_FCNTL, file.Fd(), syscall.F_DUPFD_CLOEXEC, 0)
	if errno != 0 || syscall.SetNonblock(int(fd), true) != nil {
		return file
	}
	return newRawStream(os.NewFile(fd, file.Name()))
}
