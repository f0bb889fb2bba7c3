package native

import (
	"syscall"

	"golang.org/x/sys/windows"
)

// detached lists the ways to start the daemon, best first. Firefox ends the relay's job
// object, so the daemon tries to break away from it. If the job forbids that, the second way
// is used, and the daemon ends with the job.
var detached = []syscall.SysProcAttr{
	{CreationFlags: windows.DETACHED_PROCESS | windows.CREATE_BREAKAWAY_FROM_JOB},
	{CreationFlags: windows.DETACHED_PROCESS},
}
