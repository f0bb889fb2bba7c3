package daemon

import (
	"context"
	"errors"
	"fmt"
	"net"
	"runtime"

	"cardbridge/cmd/cardbridge/internal/viadaemon"
	"cardbridge/host/native"
	"cardbridge/internal/client"
	"cardbridge/internal/sharing"
	"cardbridge/internal/sys/loopback"
	"cardbridge/rm/pcsclite"
)

func (d *Daemon) listenForPages() error {
	listener, err := loopback.Listen(d.config.Listen)
	if errors.Is(err, loopback.ErrPortTaken) {
		return fmt.Errorf("%w with --listen", err)
	} else if err != nil {
		return fmt.Errorf("--listen: %w", err)
	}
	d.listener = listener
	return nil
}

// listenForPrograms opens the socket for programs that use libpcsclite, if one is wanted.
func (d *Daemon) listenForPrograms() (err error) {
	config := pcsclite.Config{Manager: d.readers.Manager, Path: d.config.PCSCSocket, AnyUser: d.config.PCSCAnyUser, Monitor: d.monitor, Log: d.config.Log}
	switch {
	case config.Path == "" && config.AnyUser:
		return errors.New("--pcsc-any-user needs --pcsc-socket PATH")
	case config.Path == "":
		return nil
	case d.readers.UsesSystem() && runtime.GOOS == "linux": // On other systems, Listen explains that no backend would help.
		return errors.New("--pcsc-socket serves cardbridge's own readers, and programs reach the system's through pcscd; use --backend usb, sim or vpcd")
	}
	if d.readers.OnDemand != nil {
		config.Readers = d.readers.OnDemand
	}
	if d.pcscSocket, err = pcsclite.Listen(config); err != nil {
		return fmt.Errorf("--pcsc-socket: %w", err)
	}
	return nil
}

// commandServer lets the user's commands use the daemon's USB or simulated readers. It is nil on other
// backends, because a command reaches the system's readers by itself, and any user can supply a virtual card.
func (d *Daemon) commandServer() func(context.Context, net.Conn) {
	server := viadaemon.Server{
		Backend:           sharing.Of(d.watched).As(client.Identity{Kind: client.Command}),
		ModuleEnvironment: Modules{Readers: d.readers, Monitor: d.monitor, Log: d.config.Log}.serveSocket,
	}
	switch {
	case d.readers.OnDemand != nil:
		server.Problems = d.readers.OnDemand.Problems
		server.Offer = func() viadaemon.Offer {
			attached, _ := d.readers.Manager.Readers()
			return viadaemon.Offer{DrivesUSB: !d.readers.UsesSystem(), HoldsReaders: len(attached) > 0}
		}
	case d.readers.Simulated != nil:
		server.Problems = func() []error { return nil }
		server.Offer = func() viadaemon.Offer { return viadaemon.Offer{Simulates: true} }
	default:
		return nil
	}
	return server.Serve
}

// listenForExtension opens the socket that the browsers' relays and the other commands use.
func (d *Daemon) listenForExtension(ctx context.Context) (err error) {
	reloadDatabase := d.readers.UseDatabase(d.database, d.config.Log)
	d.extension, err = native.Listen(ctx, native.Config{
		Home: d.config.Home, Release: d.config.Release, IdleExit: d.config.IdleExit,
		Host: d.web.Host, Backend: d.readers.ForStatus(), Authority: d.authority, Log: d.config.Log, OpenConsole: d.console.Open, Prompter: d.prompter,
		Monitor: d.monitor, ServeCommand: d.commandServer(),
		OnSync: func() {
			reloadDatabase()
			d.databaseChanged.Raise()
			d.grantsChanged.Raise()
		},
	})
	return err
}
