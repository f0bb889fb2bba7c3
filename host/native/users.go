package native

import (
	"fmt"
	"time"

	"cardbridge/internal/activity"
)

// CardUser is a client of a running daemon that is connected to a card.
type CardUser struct {
	// Reader is the reader's name, made safe to show.
	Reader string `json:"-"`
	// Kind is "site", "console" or "program".
	Kind string `json:"kind"`
	// Name is a site's origin, a program's name, or "a private window".
	Name string `json:"name"`
	// Role is "holding" (a transaction), "exclusive", "waiting" or "connected".
	Role string `json:"role"`
	// InTheWay says that another client has waited ten seconds for this one.
	InTheWay bool `json:"inTheWay,omitempty"`
}

// String says in words what the client is doing.
func (u CardUser) String() string {
	doing := map[activity.Role]string{
		activity.Holding: "holds a transaction", activity.Exclusive: "has an exclusive connection",
		activity.Waiting: "is waiting", activity.Connected: "is connected",
	}[activity.Role(u.Role)]
	if u.InTheWay {
		doing += fmt.Sprintf(", and has kept another client waiting for over %s", activity.LongWait)
	}
	return u.Name + " " + doing
}

// usersTimeout keeps a daemon that hangs from holding up a command that can do without it.
const usersTimeout = 2 * time.Second

// CardUsers asks the user's daemons who is connected to their cards. It passes over a daemon
// that is too old to say, or too slow.
func CardUsers(home string) (users []CardUser) {
	paths := daemonSockets(home)
	reports := make(chan watchReport, len(paths))
	for _, path := range paths {
		go func() { reports <- firstWatchReport(path) }()
	}
	timeout := time.After(usersTimeout)
	for range paths {
		select {
		case r := <-reports:
			users = append(users, r.users()...)
		case <-timeout:
			return users
		}
	}
	return users
}

// firstWatchReport returns an empty report if there is none to be had.
func firstWatchReport(path string) (r watchReport) {
	conn, _, err := dial(path)
	if err != nil {
		return r
	}
	defer conn.Close()
	if writeJSON(conn, opening{Version: openingVersion, Kind: kindWatch, OnlyInUse: true}) == nil {
		_ = readJSON(conn, &r)
	}
	return r
}

func (r watchReport) users() (users []CardUser) {
	for _, reader := range r.Readers {
		for _, c := range reader.Clients {
			if c.Private {
				c.Name = activity.PrivateName
			}
			users = append(users, CardUser{reader.Name, string(c.Kind), c.Name, string(c.Role), c.InTheWay})
		}
	}
	return users
}
