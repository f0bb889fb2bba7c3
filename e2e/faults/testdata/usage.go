// The fault test adds this file to cmd/cardbridge with -overlay. It makes the daemon report its
// resource usage on SIGUSR1, which the program that ships does not do.
package main

import (
	"encoding/json"
	"fmt"
	"os"
	"os/signal"
	"runtime"
	"runtime/pprof"
	"strings"
	"syscall"
)

func init() {
	asked := make(chan os.Signal, 1)
	signal.Notify(asked, syscall.SIGUSR1)
	go func() {
		for range asked {
			runtime.GC()
			runtime.GC() // a sync.Pool is emptied only by the second collection
			var memory runtime.MemStats
			runtime.ReadMemStats(&memory)
			descriptors, _ := os.ReadDir("/proc/self/fd")
			var stacks strings.Builder
			_ = pprof.Lookup("goroutine").WriteTo(&stacks, 1)
			report, _ := json.Marshal(map[string]any{
				"goroutines": runtime.NumGoroutine(), "descriptors": len(descriptors), "heap": memory.HeapAlloc, "stacks": stacks.String(),
			})
			fmt.Fprintf(os.Stderr, "usage %s\n", report)
		}
	}()
}
