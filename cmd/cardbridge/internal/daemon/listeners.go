package daemon

import (
	"context"
	"errors"
	"fmt"
	"runtime"

	"cardbridge/cmd/cardbridge/internal/storage"
	"cardbridge/host/native"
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
	case config.Manager == nil && runtime.GOOS == "linux": // On other systems, Listen explains that no backend would help.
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

// listenForExtension opens the socket that the browsers' relays and the other commands use.
func (d *Daemon) listenForExtension(ctx context.Context) (err error) {
	reloadDatabase := d.readers.UseDatabase(storage.OpenDatabase(d.config.Home), d.config.Log)
	d.extension, err = native.Listen(ctx, native.Config{
		Home: d.config.Home, Release: d.config.Release, IdleExit: d.config.IdleExit,
		Host: d.web.Host, Backend: d.readers.ForStatus(), Authority: d.authority, Log: d.config.Log, OpenConsole: d.console.Open, Prompter: d.prompter,
		Monitor: d.monitor,
		OnSync: func() {
			reloadDatabase()
			d.grantsChanged.Raise()
		},
	})
	return err
}
