// Package localsocket joins the programs of one machine through a path of any length:
// by a Unix socket or, on Windows, a named pipe.
package localsocket

import "net"

const unknownProgram = "a program"

// listener also clears its path when it closes.
type listener struct {
	net.Listener
	close func() error
}

func (l listener) Close() error { return l.close() }
