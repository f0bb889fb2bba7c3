//go:build unix

package daemon

import (
	"os"
	"syscall"
)

// Restart runs program with this process's arguments. The process keeps its id, so systemd and
// launchd go on supervising it.
func Restart(program string) error {
	return os.NewSyscallError("exec", syscall.Exec(program, append([]string{program}, os.Args[1:]...), os.Environ()))
}
