//go:build !linux || race

package lowlatency

import (
	"io"
	"net"
	"os"
)

// Conn has nothing quicker here. The race detector needs to see the system calls.
func Conn(conn net.Conn) net.Conn { return conn }

// Pipe has nothing quicker here.
func Pipe(file *os.File) io.ReadWriter { return file }
