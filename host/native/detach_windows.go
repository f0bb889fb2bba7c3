package native

import (
	"os/exec"
	"syscall"

	"golang.org/x/sys/windows"
)

// detach lets the daemon outlive the relay, whose job a browser may end.
func detach(daemon *exec.Cmd) {
	daemon.SysProcAttr = &syscall.SysProcAttr{CreationFlags: windows.DETACHED_PROCESS | windows.CREATE_BREAKAWAY_FROM_JOB}
}
