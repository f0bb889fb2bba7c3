// Package localsocket connects programs on one machine, by a Unix socket or, on Windows, a
// named pipe. Either is named by a file path, which may be of any length.
package localsocket

import "net"

const unknownProgram = "a program"

// listener is a net.Listener that also removes its file when it is closed.
type listener struct {
	net.Listener
	close func() error
}

func (l listener) Close() error { return l.close() }
