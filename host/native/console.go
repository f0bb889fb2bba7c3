package native

import (
	"context"
	"errors"
	"io"
	"net"
	"path/filepath"
	"time"
)

// ErrNoDaemon says that the user has no daemon running.
var ErrNoDaemon = errors.New("no cardbridge is running")

// HoldConsole opens a console on the user's daemon, passes its address to show, and
// closes it when ctx ends.
func HoldConsole(ctx context.Context, home string, show func(address string)) error {
	conn, _, err := dial(filepath.Join(runFolder(home), mainSocket))
	if err != nil {
		return errors.Join(ErrNoDaemon, err)
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
	var r report
	if err = writeJSON(conn, opening{Version: openingVersion, Kind: kindConsole}); err == nil {
		err = readJSON(conn, &r)
	}
	if err != nil || r.Console == "" {
		return errors.New("the cardbridge that is running opens no console; restart it")
	}
	show(r.Console)
	_ = conn.SetDeadline(time.Time{})
	if _, _ = io.Copy(io.Discard, conn); ctx.Err() != nil {
		return nil
	}
	return errors.New("the cardbridge that served the console has stopped; run cardbridge console again")
}

// serveConsole keeps a console open until the client disconnects. The connection also keeps an
// on-demand daemon from exiting, and holds off an update.
func (d *Daemon) serveConsole(ctx context.Context, conn net.Conn) {
	if !d.work.Begin() {
		return
	}
	defer d.work.End()
	ctx, closeConsole := context.WithCancel(ctx)
	defer closeConsole()
	if writeJSON(conn, report{Console: d.config.OpenConsole(ctx)}) == nil {
		_, _ = io.Copy(io.Discard, conn)
	}
}
