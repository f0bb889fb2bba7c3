//go:build unix

package native

import (
	"os/exec"
	"syscall"
)

// detach lets the daemon outlive the relay, whose process group a browser may kill.
func detach(daemon *exec.Cmd) { daemon.SysProcAttr = &syscall.SysProcAttr{Setsid: true} }
