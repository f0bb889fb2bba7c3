package daemon

import (
	"context"
	"errors"
	"os"
	"time"

	"cardbridge/host/native"
	"cardbridge/internal/sys/filewatch"
)

// ErrUpdated is what Serve returns when a daemon that started at login has stopped for an
// update. The caller closes the daemon, and calls [Restart].
var ErrUpdated = errors.New("the program was updated")

// writeDelay is how long the program's file must be left alone before it is started, so that an
// installer has finished writing it.
const writeDelay = 500 * time.Millisecond

// probeArguments make the program act as a relay, which is how native.Probe learns its version.
var probeArguments = []string{"chrome-extension://probe/"}

// followUpdates waits until another version has replaced the program, and reports whether it
// has told the daemon to give way. A daemon that a user started only logs the news.
func (d *Daemon) followUpdates(ctx context.Context) (givesWay bool) {
	if d.program == nil {
		return false
	}
	var installed string
	err := filewatch.Until(ctx, []string{d.config.Program}, writeDelay, func() bool {
		if now, err := os.Stat(d.config.Program); err != nil || isUnchanged(d.program, now) {
			return false
		}
		// A file that does not run, such as half of a download, is no reason to stop.
		release, err := native.Probe(ctx, d.config.Program, probeArguments)
		installed = release
		return err == nil && release != d.config.Release
	})
	switch {
	case ctx.Err() != nil:
	case err != nil:
		d.config.Log.Warn("cannot watch the program for updates; restart cardbridge after one", "reason", err)
	case d.config.IdleExit == 0 && !d.config.AtLogin:
		d.config.Log.Warn("another version was installed; restart cardbridge serve to use it", "installed", installed)
	default:
		d.config.Log.Info("another version was installed, and takes over once no card is in use", "installed", installed)
		d.extension.GiveWay()
		return true
	}
	return false
}

func isUnchanged(before, now os.FileInfo) bool {
	return os.SameFile(before, now) && before.Size() == now.Size() && before.ModTime().Equal(now.ModTime())
}
