package native

import (
	"syscall"

	"golang.org/x/sys/windows"
)

// detached lets the daemon outlive the relay, whose job Firefox ends. A job that forbids
// leaving it denies the first way, and the daemon then lasts only as long as that job.
var detached = []syscall.SysProcAttr{
	{CreationFlags: windows.DETACHED_PROCESS | windows.CREATE_BREAKAWAY_FROM_JOB},
	{CreationFlags: windows.DETACHED_PROCESS},
}
