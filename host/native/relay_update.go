package native

import (
	"context"
	"encoding/json"
	"net"
	"os"
	"time"

	"golang.org/x/mod/semver"
)

// supersedes reports whether the relay should ask this daemon to exit. An older relay never does,
// so two installed versions cannot keep ending each other's daemons.
func (r Relay) supersedes(running banner) bool {
	return running.OnDemand && semver.Compare("v"+running.Release, "v"+r.Release) < 0
}

// dialAfterRestart is like dial, but waits for a daemon that is starting again after an update.
func (r Relay) dialAfterRestart(ctx context.Context, path string) (net.Conn, banner, error) {
	for ; ; time.Sleep(lockInterval) {
		// The marker is looked at first, because the daemon removes it only once it listens.
		restarting := r.daemonIsRestarting()
		conn, running, err := dial(path)
		if err == nil || ctx.Err() != nil || !restarting && !r.daemonIsRestarting() {
			return conn, running, err
		}
	}
}

func (r Relay) daemonIsRestarting() bool {
	marker, err := os.Stat(restartMarker(r.Home))
	return err == nil && time.Since(marker.ModTime()).Abs() < peerTimeout
}

// withInstalled adds the relay's own version to a report from a daemon of another version. The
// relay does this because the daemon may be too old to know of updates. Any other message, such
// as a page's, is returned as it is.
func (r Relay) withInstalled(message []byte, running banner) []byte {
	var members map[string]json.RawMessage
	if running.Release == r.Release || json.Unmarshal(message, &members) != nil || members["release"] == nil {
		return message
	}
	members["installed"], _ = json.Marshal(r.Release) // strings and booleans always encode
	members["givesWay"], _ = json.Marshal(running.Outdated || r.supersedes(running))
	changed, _ := json.Marshal(members)
	return changed
}
