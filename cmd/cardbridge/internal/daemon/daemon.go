// Package daemon assembles what `cardbridge serve` runs: the readers, the permissions, the
// host, and the listeners through which pages, the extension and native programs reach
// them. It also assembles the demo, the test kit's daemon and the browser's relay.
//
// To add a part, give it a field in [Config] and a step in [Open].
package daemon

import (
	"context"
	"crypto/tls"
	"io"
	"log/slog"
	"net"
	"net/http"
	"os"
	"runtime/debug"
	"sync"
	"time"

	"cardbridge/cmd/cardbridge/internal/backend"
	"cardbridge/cmd/cardbridge/internal/storage"
	"cardbridge/host"
	"cardbridge/host/console"
	"cardbridge/host/identity"
	"cardbridge/host/native"
	"cardbridge/host/prompt"
	"cardbridge/host/ws"
	"cardbridge/internal/recording"
	"cardbridge/pcsc"
	"cardbridge/permissions"
	"cardbridge/rm/db"
	"cardbridge/rm/pcsclite"
)

// Config says how to run a daemon.
type Config struct {
	// Release is the program's version.
	Release string
	// Home is the folder for the user's state.
	Home    string
	Backend backend.Options
	// Listen is the loopback HOST:PORT for pages.
	Listen string
	// Certificate, if set, lets pages connect with TLS on the same port.
	Certificate *tls.Certificate
	// NoWebSocket keeps sites off that port, which then serves only cardbridge's own pages.
	NoWebSocket bool
	// Allow lists the sites that may use every reader with no prompt.
	Allow []permissions.Origin
	// Ask, if set, takes the place of the prompt in the browser.
	Ask func(context.Context, permissions.Question) (permissions.Decision, error)
	// Confirm, if set, takes the place of the prompt for a certificate or a PIN. PKCS#11 is then
	// not used, because a module could reach cards that are not among the backend's.
	Confirm func(ctx context.Context, view any) identity.Dialog
	// confirmLock, if set, takes the place of the prompt before a tag is made read-only.
	confirmLock func(ctx context.Context, view any) identity.Dialog
	// Modules lists PKCS#11 modules, besides those that are found, added or in the policy.
	Modules []string
	// PCSCSocket, if set, is the path at which programs that use libpcsclite are served.
	PCSCSocket string
	// PCSCAnyUser lets every user of the machine connect to that socket.
	PCSCAnyUser bool
	// IdleExit, if set, ends the daemon once no browser has used it for that long.
	IdleExit time.Duration
	// Program, if set, is the path that is watched for another version of the program.
	Program string
	// AtLogin says that a login entry started the daemon, which may then restart after an update.
	AtLogin bool
	// Recorder, if set, records every client's exchanges.
	Recorder *recording.Recorder
	Log      *slog.Logger
}

// Daemon holds everything that Open has opened.
type Daemon struct {
	config Config

	// program describes Config.Program as it was before any client could connect. It may be nil.
	program  os.FileInfo
	listener net.Listener
	readers  *backend.Backend
	// monitor sees the connections of every client, and watched is readers as seen through it.
	monitor         *host.Monitor
	watched         pcsc.ResourceManager
	pcscSocket      *pcsclite.Server // nil unless the configuration asks for it
	pages           *http.ServeMux   // cardbridge's own pages
	prompter        *prompt.Prompter
	authority       *permissions.Authority
	grantsChanged   console.Signal
	database        *db.DB
	databaseChanged console.Signal
	console         *console.Console
	web             ws.Config
	extension       *native.Daemon
}

// Open opens the readers and every listener. The caller calls Serve, and then Close.
func Open(ctx context.Context, config Config) (*Daemon, error) {
	d := &Daemon{config: config, pages: http.NewServeMux(), database: storage.OpenDatabase(config.Home)}
	d.program, _ = os.Stat(config.Program)
	// Each step may use what the steps before it have opened.
	for _, step := range []func() error{
		d.listenForPages,
		d.openReaders,
		d.listenForPrograms,
		d.openPermissions,
		d.openConsole,
		d.openHost,
		func() error { return d.listenForExtension(ctx) },
	} {
		if err := step(); err != nil {
			d.Close()
			return nil, err
		}
	}
	return d, nil
}

// Serve runs until ctx ends, or until the listener for pages or for the extension stops. It may
// return [ErrUpdated].
func (d *Daemon) Serve(ctx context.Context) (err error) {
	defer d.followBackend()()
	web := d.web
	if d.config.NoWebSocket {
		web.Host = nil
	}
	gaveWay := false
	ctx, stop := context.WithCancel(ctx)
	var others sync.WaitGroup
	// A stalled home folder must not keep the daemon from stopping, so Serve does not wait for this.
	go d.authority.Watch(ctx)
	// The runtime would keep some megabytes of garbage for as long as the daemon is idle.
	others.Go(func() { whenQuiet(ctx, &d.monitor.Changed, debug.FreeOSMemory) })
	others.Go(func() { gaveWay = d.followUpdates(ctx) })
	others.Go(func() {
		defer stop()
		err = ws.Serve(ctx, d.listener, web)
	})
	if d.pcscSocket != nil {
		others.Go(func() { d.pcscSocket.Serve(ctx) })
	}
	d.extension.Serve(ctx)
	interrupted := ctx.Err() != nil
	stop()
	others.Wait()
	if gaveWay && d.config.AtLogin && !interrupted {
		return ErrUpdated
	}
	return err
}

// Close closes the listeners and releases the readers.
func (d *Daemon) Close() {
	if d.listener != nil {
		_ = d.listener.Close()
	}
	if d.pcscSocket != nil {
		_ = d.pcscSocket.Close()
	}
	if d.readers != nil {
		d.readers.Close()
	}
}

// Addr returns the address on which pages are served.
func (d *Daemon) Addr() net.Addr { return d.listener.Addr() }

// URL returns that address as an http URL with no path.
func (d *Daemon) URL() string { return "http://" + d.Addr().String() }

// Readers returns the open backend.
func (d *Daemon) Readers() *backend.Backend { return d.readers }

// ServesExtension is false if the extension goes on using a daemon that started earlier.
func (d *Daemon) ServesExtension() bool { return d.extension.IsMain() }

// NewLog returns a log that quotes whatever in a value is not plain text.
func NewLog(to io.Writer) *slog.Logger { return slog.New(slog.NewTextHandler(to, nil)) }
