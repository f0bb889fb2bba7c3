package permissions

import (
	"time"
	"unsafe"

	"golang.org/x/sys/windows"
)

var queryUnbiasedInterruptTime = windows.NewLazySystemDLL("kernel32.dll").NewProc("QueryUnbiasedInterruptTime")

// timeAsleep is how long the machine has slept or hibernated since it started.
func timeAsleep() time.Duration {
	const tick = 100 * time.Nanosecond
	all := windows.DurationSinceBoot()
	var awake int64
	if ok, _, _ := queryUnbiasedInterruptTime.Call(uintptr(unsafe.Pointer(&awake))); ok == 0 {
		return 0
	}
	return all - time.Duration(awake)*tick
}
