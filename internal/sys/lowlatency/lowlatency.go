// Package lowlatency keeps Go's scheduler out of the way of a small message.
//
// Passing one on takes a few microseconds, and waking a thread takes more. Go wakes one
// for each goroutine that it readies while a processor is idle, and its monitor
// at the first system call after a pause.
package lowlatency

import (
	"net"
	"os"
	"runtime"
)

// OneProcessor runs all goroutines on one processor until undo is called, unless the
// user has set GOMAXPROCS. It is not for a program that blocks in a C library.
func OneProcessor() (undo func()) {
	if os.Getenv("GOMAXPROCS") != "" {
		return func() {}
	}
	before := runtime.GOMAXPROCS(1)
	return func() { runtime.GOMAXPROCS(before) }
}

// Listener makes a [Conn] of each connection.
type Listener struct{ net.Listener }

// Accept is [net.Listener.Accept].
func (l Listener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	if err != nil {
		return nil, err
	}
	return Conn(conn), nil
}
