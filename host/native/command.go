package native

import (
	"net"
	"time"
)

// DialForCommand connects to the Config.ServeCommand of each of the user's daemons. It passes over
// a daemon that has none, or is too slow.
func DialForCommand(home string) (conns []net.Conn) {
	paths := daemonSockets(home)
	dialled, late := make(chan net.Conn), make(chan struct{})
	defer close(late)
	for _, path := range paths {
		go func() {
			conn := dialForCommand(path)
			select {
			case dialled <- conn:
			case <-late:
				if conn != nil {
					_ = conn.Close()
				}
			}
		}()
	}
	timeout := time.After(usersTimeout)
	for range paths {
		select {
		case conn := <-dialled:
			if conn != nil {
				conns = append(conns, conn)
			}
		case <-timeout:
			return conns
		}
	}
	return conns
}

func dialForCommand(path string) net.Conn {
	conn, _, err := dial(path)
	if err != nil {
		return nil
	}
	var r report
	if writeJSON(conn, opening{Version: openingVersion, Kind: kindCommand}) != nil || readJSON(conn, &r) != nil || r.Error != nil {
		_ = conn.Close()
		return nil
	}
	_ = conn.SetDeadline(time.Time{})
	return conn
}
