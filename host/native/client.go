package native

import (
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"slices"
	"time"

	"cardbridge/internal/localsocket"
	"cardbridge/permissions"
)

// dial connects to one of this user's daemons and reads its banner.
func dial(path string) (net.Conn, banner, error) {
	var b banner
	conn, err := localsocket.Dial(path)
	if err != nil {
		return nil, b, err
	}
	_ = conn.SetDeadline(time.Now().Add(patience))
	if err = localsocket.CheckSameUser(conn); err == nil {
		err = readJSON(conn, &b)
	}
	if err != nil {
		return nil, b, errors.Join(err, conn.Close())
	}
	return conn, b, nil
}

// ask closes conn.
func ask(conn net.Conn, o opening) (r report, err error) {
	defer conn.Close()
	o.Version = openingVersion
	if err = writeJSON(conn, o); err == nil {
		err = readJSON(conn, &r)
	}
	return r, err
}

// askAll passes over sockets that were left behind, but not over a daemon that hangs.
func askAll(home string, o opening) (reports []report, err error) {
	entries, _ := os.ReadDir(runFolder(home)) // no folder, no daemon
	for _, entry := range entries {
		if filepath.Ext(entry.Name()) != socketSuffix {
			continue
		}
		path := filepath.Join(runFolder(home), entry.Name())
		var r report
		conn, _, failure := dial(path)
		if failure == nil {
			r, failure = ask(conn, o)
		}
		if errors.Is(failure, os.ErrDeadlineExceeded) {
			err = fmt.Errorf("the cardbridge at %s does not answer; end that process", path)
		}
		reports = append(reports, r)
	}
	return reports, err
}

// Sync has the running daemons read their files again, and returns their one-time grants.
func Sync(home string) (once []permissions.Grant, err error) {
	reports, err := askAll(home, opening{Kind: kindGrants})
	for _, r := range reports {
		once = append(once, slices.DeleteFunc(r.Grants, func(g permissions.Grant) bool { return g.Decision != permissions.Once })...)
	}
	return once, err
}

// Revoke is [permissions.Authority.Revoke] in the running daemons.
func Revoke(home string, origin permissions.Origin, reader string) (revoked int, err error) {
	reports, err := askAll(home, opening{Kind: kindRevoke, Origin: string(origin), Reader: reader})
	for _, r := range reports {
		revoked += r.Revoked
	}
	return revoked, err
}
