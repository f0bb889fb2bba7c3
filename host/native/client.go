package native

import (
	"errors"
	"net"
	"os"
	"path/filepath"
	"slices"
	"time"

	"cardbridge/internal/sys/localsocket"
	"cardbridge/permissions"
)

// dial connects to one of this user's daemons and reads its banner.
func dial(path string) (net.Conn, banner, error) {
	var b banner
	conn, err := localsocket.Dial(path)
	if err != nil {
		return nil, b, err
	}
	_ = conn.SetDeadline(time.Now().Add(peerTimeout))
	if err = localsocket.CheckSameUser(conn); err == nil {
		err = readJSON(conn, &b)
	}
	if err != nil {
		return nil, b, errors.Join(err, conn.Close())
	}
	return conn, b, nil
}

// ask sends an opening, reads the daemon's report, and closes conn.
func ask(conn net.Conn, o opening) (r report, err error) {
	defer conn.Close()
	o.Version = openingVersion
	if err = writeJSON(conn, o); err == nil {
		err = readJSON(conn, &r)
	}
	return r, err
}

func daemonSockets(home string) (paths []string) {
	entries, _ := os.ReadDir(runFolder(home)) // without the folder, no daemon is running
	for _, entry := range entries {
		if filepath.Ext(entry.Name()) == socketSuffix {
			paths = append(paths, filepath.Join(runFolder(home), entry.Name()))
		}
	}
	return paths
}

// askAll sends an opening to each of the user's daemons. It ignores a stale socket, but
// returns an error for a daemon that does not answer.
func askAll(home string, o opening) (reports []report, err error) {
	for _, path := range daemonSockets(home) {
		var r report
		conn, _, failure := dial(path)
		if failure == nil {
			r, failure = ask(conn, o)
		}
		if errors.Is(failure, os.ErrDeadlineExceeded) {
			err = &HungError{path, listeningProcess(path)}
		}
		reports = append(reports, r)
	}
	return reports, err
}

// Sync has the running daemons read their files again, and returns their one-time grants.
func Sync(home string) (once []permissions.Grant, err error) {
	reports, err := askAll(home, opening{Kind: kindGrants})
	return oneTimeGrants(reports), err
}

// SyncGrants is like [Sync], but returns all grants in force. It gets the stored grants from
// readStored. If a daemon holds blocks or revocations that it cannot save, it returns that
// daemon's grants instead, and the error includes a [permissions.UnsavedError].
func SyncGrants(home string, readStored func() ([]permissions.Grant, error)) ([]permissions.Grant, error) {
	reports, err := askAll(home, opening{Kind: kindGrants})
	lasting, storedErr := readStored()
	for _, r := range reports {
		if r.Unsaved != nil {
			lasting = slices.DeleteFunc(slices.Clone(r.Grants), isOneTime)
		}
	}
	return append(lasting, oneTimeGrants(reports)...), errors.Join(storedErr, err, unsavedIn(reports))
}

func isOneTime(g permissions.Grant) bool { return g.Decision == permissions.Once }

func oneTimeGrants(reports []report) (once []permissions.Grant) {
	for _, r := range reports {
		for _, g := range r.Grants {
			if isOneTime(g) {
				once = append(once, g)
			}
		}
	}
	return once
}

func unsavedIn(reports []report) error {
	for _, r := range reports {
		if r.Unsaved != nil {
			return &permissions.UnsavedError{What: r.Unsaved.What, Cause: errors.New(r.Unsaved.Cause)}
		}
	}
	return nil
}

// Revoke has the running daemons call [permissions.Authority.Revoke], and returns how many
// grants they revoked.
func Revoke(home string, origin permissions.Origin, reader string) (revoked int, err error) {
	reports, err := askAll(home, opening{Kind: kindRevoke, Origin: string(origin), Reader: reader, ToAll: true})
	for _, r := range reports {
		revoked += r.Revoked
	}
	return revoked, errors.Join(err, unsavedIn(reports))
}

// Block has the running daemons block a site or, given a reader, its use of that reader.
// It reports whether one of them has stored the block. If one holds the block and cannot
// store it, the error includes a [permissions.UnsavedError].
func Block(home string, origin permissions.Origin, reader string) (stored bool, err error) {
	reports, err := askAll(home, opening{Kind: kindBlock, Origin: string(origin), Reader: reader})
	stored = slices.ContainsFunc(reports, func(r report) bool { return r.Release != "" && len(r.Problems) == 0 })
	return stored, errors.Join(err, unsavedIn(reports))
}
