// The fault test lays this file over cmd/cardbridge, so the program that ships has no such signal.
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
			runtime.GC() // a sync.Pool outlasts one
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
