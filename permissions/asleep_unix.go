//go:build linux || darwin

package permissions

import (
	"time"

	"golang.org/x/sys/unix"
)

// timeAsleep is how long the machine has been suspended since it started.
func timeAsleep() time.Duration {
	var all, awake unix.Timespec
	if unix.ClockGettime(clockWithSleep, &all) != nil || unix.ClockGettime(clockWithoutSleep, &awake) != nil {
		return 0
	}
	return time.Duration(all.Nano() - awake.Nano())
}
