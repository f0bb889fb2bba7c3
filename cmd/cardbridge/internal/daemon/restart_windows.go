package daemon

import (
	"os"
	"os/exec"
	"syscall"

	"golang.org/x/sys/windows"
)

// Restart starts program with this process's arguments, and with no window. The caller then exits.
func Restart(program string) error {
	next := exec.Command(program, os.Args[1:]...)
	next.SysProcAttr = &syscall.SysProcAttr{CreationFlags: windows.DETACHED_PROCESS}
	return next.Start()
}
