//go:build unix

package native

import "syscall"

// detached lets the daemon outlive the relay, whose process group a browser may kill.
var detached = []syscall.SysProcAttr{{Setsid: true}}
