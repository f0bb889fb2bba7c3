package native

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"sync"
	"time"

	"github.com/gofrs/flock"

	"cardbridge/host"
	"cardbridge/host/internal/work"
	"cardbridge/host/prompt"
	"cardbridge/internal/sys/localsocket"
	"cardbridge/internal/sys/store"
	"cardbridge/pcsc"
	"cardbridge/permissions"
)

const (
	// peerTimeout bounds each wait for another cardbridge process.
	peerTimeout = 10 * time.Second
	// lockInterval is the pause between attempts to take a file lock. The lock is polled
	// because a blocking wait for it cannot have a timeout.
	lockInterval = 5 * time.Millisecond

	// On Windows a "socket" is a file that names a pipe.
	socketSuffix = ".sock"
	mainSocket   = "daemon" + socketSuffix
)

func runFolder(home string) string { return filepath.Join(home, "run") }

// Config holds the settings for [Listen].
type Config struct {
	// Home is the state folder. Relays with the same one reach this daemon.
	Home string
	// Release is the program's version.
	Release string
	// IdleExit is set for an on-demand daemon, which is one that a relay started. Such a
	// daemon exits after this long with no client, and also when the user starts another.
	IdleExit time.Duration

	Host      *host.Host
	Backend   pcsc.ResourceManager
	Authority *permissions.Authority
	Log       *slog.Logger
	// OnSync, if set, is called when a command has changed the user's files.
	OnSync func()
	// OpenConsole, if set, returns the address of a console that lasts until ctx ends.
	OpenConsole func(ctx context.Context) string
	// ServeCommand, if set, serves a connection that [DialForCommand] has made, until it ends.
	ServeCommand func(ctx context.Context, conn net.Conn)
	// Prompter, if set, is the authority's prompter. An extension can then show its pages' prompts itself.
	Prompter *prompt.Prompter
	// Monitor, if set, is the monitor that watches the host's backend. The daemon can then say
	// who uses each card, and logs who keeps others waiting.
	Monitor *host.Monitor
}

// Daemon serves relays and commands on the user's local socket.
type Daemon struct {
	config   Config
	listener net.Listener
	lock     *flock.Flock // the main daemon holds it until it exits
	stop     context.CancelFunc
	work     *work.Work

	outdated     chan struct{} // closed by GiveWay
	outdatedOnce sync.Once

	mu      sync.Mutex
	clients int
	idle    *time.Timer
	stopped bool
}

// Listen makes this process the user's main daemon. If the user has already started one, this
// process becomes a secondary daemon: relays do not connect to it, but the `permissions`
// command still reaches it.
func Listen(ctx context.Context, config Config) (*Daemon, error) {
	folder := runFolder(config.Home)
	if err := makePrivate(folder); err != nil {
		return nil, err
	}
	if config.Monitor == nil {
		config.Monitor = host.NewMonitor()
	}
	d := &Daemon{config: config, outdated: make(chan struct{}), lock: flock.New(filepath.Join(folder, "daemon.lock"))}
	if err := d.claim(ctx); err != nil {
		return nil, err
	}
	path := filepath.Join(folder, mainSocket)
	if !d.IsMain() {
		path = filepath.Join(folder, fmt.Sprintf("beside-%d%s", os.Getpid(), socketSuffix))
	}
	// Any socket at this path is stale, because we hold the lock or the name has our process
	// id. If it cannot be removed, Listen reports that.
	_ = os.Remove(path)
	var err error
	if d.listener, err = localsocket.Listen(path, 0o600); err != nil {
		return nil, errors.Join(err, d.lock.Close())
	}
	if d.IsMain() {
		_ = os.Remove(restartMarker(config.Home))
	}
	return d, nil
}

func makePrivate(folder string) error {
	err := store.MakePrivateFolder(folder)
	if err == nil {
		err = os.Chmod(folder, 0o700)
	}
	if err != nil {
		return fmt.Errorf("%w; make that folder yours, or set CARDBRIDGE_HOME to one that is", err)
	}
	return nil
}

// claim tries to take the main daemon's lock, and asks an on-demand daemon that holds it to
// exit. It returns nil without the lock if the holder is going to keep running.
func (d *Daemon) claim(ctx context.Context) error {
	for deadline := time.Now().Add(peerTimeout); time.Now().Before(deadline) && ctx.Err() == nil; time.Sleep(lockInterval) {
		if locked, err := d.lock.TryLock(); locked || err != nil {
			return err
		}
		conn, running, err := dial(filepath.Join(runFolder(d.config.Home), mainSocket))
		if err != nil {
			continue // the holder is starting or stopping
		}
		if !running.OnDemand || d.config.IdleExit > 0 {
			return conn.Close()
		}
		_, _ = ask(conn, opening{Kind: kindReplace})
	}
	return fmt.Errorf("another cardbridge holds %s and does not answer; end that process", d.lock.Path())
}

// IsMain reports whether relays reach this daemon.
func (d *Daemon) IsMain() bool { return d.lock.Locked() }

// Serve serves until ctx ends, an on-demand daemon is due to exit, or the daemon has given way. It
// returns after everything that the pages held has been released.
func (d *Daemon) Serve(ctx context.Context) {
	defer d.lock.Close()
	d.work = &work.Work{}
	if d.config.Host != nil {
		d.work = d.config.Host.Work()
	}
	ctx, d.stop = context.WithCancel(ctx)
	defer d.saveAtExit()
	d.countClient(0)
	var background sync.WaitGroup
	defer background.Wait()
	defer d.stop()
	background.Go(func() { d.stopWhenOutdatedAndIdle(ctx) })
	background.Go(func() { logLongWaits(ctx, d.config.Monitor.Monitor, d.config.Log) })
	localsocket.Serve(ctx, d.listener, d.config.Log, func(conn net.Conn) {
		if err := localsocket.CheckSameUser(conn); err != nil {
			d.config.Log.Warn("refused a connection to the daemon", "reason", err)
			return
		}
		d.countClient(+1)
		defer d.countClient(-1)
		// A daemon that is stopping must not send its banner. A relay that gets no banner
		// tries again, but one that gets it expects to be served.
		if ctx.Err() == nil && !d.work.Closed() {
			d.handle(ctx, conn)
		}
	})
}

func (d *Daemon) countClient(change int) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.idle != nil {
		d.idle.Stop()
	}
	if d.clients += change; d.clients == 0 && d.config.IdleExit > 0 && !d.stopped {
		d.idle = time.AfterFunc(d.config.IdleExit, func() { d.stopIfAtMost(0) })
	}
}

func (d *Daemon) saveAtExit() {
	d.mu.Lock()
	d.stopped = true
	d.mu.Unlock()
	if err := d.config.Authority.Save(); err != nil {
		d.config.Log.Error("stopping with decisions that are not saved; make them again", "reason", err)
	}
}

// stopIfAtMost stops the daemon if it has no more than that many clients. It does not stop
// while a block or a revocation is unsaved, because the site would get its access back. The
// daemon then tries again when it is next idle.
func (d *Daemon) stopIfAtMost(clients int) {
	if d.config.Authority.Save() != nil {
		d.countClient(0)
		return
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.clients <= clients {
		d.stop()
	}
}

func (d *Daemon) handle(ctx context.Context, conn net.Conn) {
	in := bufio.NewReader(conn)
	_ = conn.SetReadDeadline(time.Now().Add(peerTimeout))
	var o opening
	if writeJSON(conn, banner{d.config.Release, d.config.IdleExit > 0, d.isOutdated()}) != nil || readJSON(in, &o) != nil {
		return
	}
	_ = conn.SetReadDeadline(time.Time{})
	origin, err := permissions.ParseOrigin(o.Origin)
	switch {
	case o.Version > openingVersion:
		_ = writeJSON(conn, failed("VERSION_MISMATCH", "the extension is newer than the cardbridge program that is running; update and restart the program"))
	case o.Kind == kindConsole && d.config.OpenConsole != nil:
		d.serveConsole(ctx, conn)
	case o.Kind == kindCommand && d.config.ServeCommand != nil:
		if writeJSON(conn, report{}) == nil {
			d.config.ServeCommand(ctx, conn)
		}
	case o.Kind == kindPrompt && d.config.Prompter != nil:
		d.servePromptWindow(ctx, o.Token, conn, in)
	case o.Kind == kindWatch || o.Kind == kindPrivateWatch:
		d.serveWatch(ctx, o, conn)
	case o.Kind == kindAwaitIdle:
		d.serveAwaitIdle(ctx, conn)
	case !o.isPage():
		_ = writeJSON(conn, d.manage(ctx, o, origin))
	case err != nil:
		_ = writeJSON(conn, failed("SECURITY", "cardbridge serves only pages with a secure origin"))
	default:
		d.servePage(ctx, o, origin, transport{conn, in})
	}
}
