package daemon

import (
	"context"
	"errors"

	"cardbridge/host/native"
)

// ErrUpdated is what Serve returns when a daemon that started at login has stopped for an
// update. The caller closes the daemon, and calls [Restart].
var ErrUpdated = errors.New("the program was updated")

// probeArguments make the program act as a relay, which is how native.Probe learns its version.
var probeArguments = []string{"chrome-extension://probe/"}

// followUpdates waits until another version has replaced the program, and reports whether it
// has told the daemon to give way. A daemon that a user started only logs the news.
func (d *Daemon) followUpdates(ctx context.Context) (givesWay bool) {
	if d.program == nil {
		return false
	}
	var installed string
	err := awaitReplacement(ctx, d.config.Program, d.program, func() bool {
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
