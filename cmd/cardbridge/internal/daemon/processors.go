package daemon

import (
	"os"
	"runtime"
)

// useOneProcessor runs all goroutines on one processor until undo is called, unless the user has
// set GOMAXPROCS. The runtime wakes a thread whenever a goroutine becomes runnable while a processor
// is idle, and that takes longer than forwarding an APDU. It does not suit a program that blocks in
// a C library, or on standard input as the relay does.
func useOneProcessor() (undo func()) {
	if os.Getenv("GOMAXPROCS") != "" {
		return func() {}
	}
	before := runtime.GOMAXPROCS(1)
	return func() { runtime.GOMAXPROCS(before) }
}
