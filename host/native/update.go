package native

import (
	"context"
	"io"
	"net"
	"os"
	"path/filepath"
	"sync"
	"time"

	"cardbridge/internal/activity"
)

// quietPeriod is how long a daemon must have been idle before an update interrupts its pages. It
// bridges the gaps between the steps of one task, such as establishing a context and connecting.
const quietPeriod = 2 * time.Second

// restartMarker is a file that exists from when a daemon stops in order to start again, until it
// listens. Relays wait for that daemon, because it would replace one that they started.
func restartMarker(home string) string { return filepath.Join(runFolder(home), "restarting") }

// GiveWay makes Serve return as soon as the daemon is idle, so that another version can take
// over. If the daemon is not on demand, the caller must then start that version.
func (d *Daemon) GiveWay() {
	d.outdatedOnce.Do(func() { close(d.outdated) })
}

func (d *Daemon) isOutdated() bool {
	select {
	case <-d.outdated:
		return true
	default:
		return false
	}
}

func (d *Daemon) stopWhenOutdatedAndIdle(ctx context.Context) {
	select {
	case <-d.outdated:
	case <-ctx.Done():
		return
	}
	for ctx.Err() == nil {
		if begun, idle := d.awaitIdle(ctx); idle && d.work.CloseIfStill(begun) {
			d.stopForUpdate()
			return
		}
	}
}

func (d *Daemon) stopForUpdate() {
	d.config.Log.Info("stopping for an update", "version", d.config.Release)
	if d.config.IdleExit == 0 && d.IsMain() {
		_ = os.WriteFile(restartMarker(d.config.Home), nil, 0o600) // without it, a page may be interrupted twice
	}
	d.work.Close()
	d.stop()
}

// wouldLoseSomething reports whether a card is in use, or a decision exists only in memory.
func (d *Daemon) wouldLoseSomething() bool {
	return activity.InUse(d.config.Monitor.Monitor) || d.config.Authority.HasOneTimeGrants() || d.config.Authority.Save() != nil
}

// awaitIdle waits until nothing would be lost, and no request has run, for quietPeriod. It returns
// the number of requests so far, or false if ctx ends first.
func (d *Daemon) awaitIdle(ctx context.Context) (begun uint64, idle bool) {
	logWait := sync.OnceFunc(func() {
		d.config.Log.Info("an update waits for a card that is in use, or for a decision that it would lose")
	})
	for {
		requests, cards, grants := d.work.Changed.Next(), d.config.Monitor.Changed.Next(), d.config.Authority.Changed()
		running, begun := d.work.Count()
		var quiet <-chan time.Time
		if running == 0 && !d.wouldLoseSomething() {
			quiet, grants = time.After(quietPeriod), nil
		} else if running == 0 {
			logWait()
		}
		select {
		case <-requests:
		case <-cards:
		case <-grants:
		case <-quiet:
			if !d.wouldLoseSomething() {
				return begun, true
			}
		case <-ctx.Done():
			return 0, false
		}
	}
}

// serveAwaitIdle answers once the daemon is idle. The extension then reloads itself.
func (d *Daemon) serveAwaitIdle(ctx context.Context, conn net.Conn) {
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	go func() {
		defer stop()
		_, _ = io.Copy(io.Discard, conn)
	}()
	if _, idle := d.awaitIdle(ctx); idle {
		_ = writeJSON(conn, report{Release: d.config.Release})
	}
}
