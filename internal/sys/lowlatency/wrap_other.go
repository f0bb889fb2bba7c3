//go:build !linux || race

package lowlatency

import (
	"io"
	"net"
	"os"
)

// Conn returns conn unchanged. Raw system calls are used only on Linux, and not under the race
// detector, which would miss the ordering that reads and writes establish.
func Conn(conn net.Conn) net.Conn { return conn }

// Pipe returns file unchanged, for the same reasons as [Conn].
func Pipe(file *os.File) io.ReadWriter { return file }
