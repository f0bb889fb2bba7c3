package daemon

import (
	"context"
	"time"

	"cardbridge/internal/notify"
)

// quietPeriod is longer than the pause between two pages of one login.
const quietPeriod = 10 * time.Second

// whenQuiet calls do each time a whole quietPeriod has passed with no activity. It then runs no
// timer until there is activity again.
func whenQuiet(ctx context.Context, activity *notify.Signal, do func()) {
	for ctx.Err() == nil {
		active := activity.Next()
		select {
		case <-time.After(quietPeriod):
		case <-ctx.Done():
			return
		}
		select {
		case <-active:
			continue
		default:
			do()
		}
		select {
		case <-active:
		case <-ctx.Done():
		}
	}
}
