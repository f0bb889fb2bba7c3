// Package lowlatency avoids the thread wake-ups that Go's runtime adds to a small message.
//
// Forwarding a message takes a few microseconds, and waking a thread takes longer. The runtime
// wakes a thread whenever a goroutine becomes runnable while a processor is idle;
// [OneProcessor] prevents that. It also wakes its monitor thread (sysmon) at the first system
// call after a pause; [Conn] and [Pipe] prevent that.
package lowlatency

import (
	"net"
	"os"
	"runtime"
)

// OneProcessor runs all goroutines on one processor until undo is called, unless the user has
// set GOMAXPROCS. Do not use it in a program that blocks in a C library.
func OneProcessor() (undo func()) {
	if os.Getenv("GOMAXPROCS") != "" {
		return func() {}
	}
	before := runtime.GOMAXPROCS(1)
	return func() { runtime.GOMAXPROCS(before) }
}

// Listener wraps each connection that it accepts with [Conn].
type Listener struct{ net.Listener }

// Accept waits for the next connection and wraps it.
func (l Listener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	if err != nil {
		return nil, err
	}
	return Conn(conn), nil
}
