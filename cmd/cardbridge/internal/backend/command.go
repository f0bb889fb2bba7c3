package backend

import (
	"io"
	"os"
	"runtime"
	"slices"

	"cardbridge/cmd/cardbridge/internal/storage"
	"cardbridge/cmd/cardbridge/internal/viadaemon"
	"cardbridge/host/native"
)

// OpenForCommand is like Open, but goes through one of the user's daemons if that drives the USB
// readers, because only one process can hold them.
func (o Options) OpenForCommand(warn func(error)) (*Backend, error) {
	if daemon := o.findDaemon(warn); daemon != nil {
		return daemonBackend(daemon), nil
	}
	b, err := o.Open(warn)
	if err == nil {
		b.Follow("", func(bool) {})
	}
	return b, err
}

func daemonBackend(daemon *viadaemon.Client) *Backend {
	return &Backend{ResourceManager: daemon, Daemon: daemon, Description: "those of the running cardbridge", closers: []io.Closer{daemon}}
}

// findDaemon returns nil if the command is to open the readers by itself.
func (o Options) findDaemon(warn func(error)) (chosen *viadaemon.Client) {
	name, err := o.Resolve()
	if err != nil || o.SimRoot != "" || runtime.GOOS != "linux" || !slices.Contains([]string{"", "auto", "usb"}, name) {
		return nil // Open reports any mistake.
	}
	home, err := storage.Home()
	if err != nil {
		return nil
	}
	var best viadaemon.Offer
	for _, conn := range native.DialForCommand(home) {
		daemon, offer, err := viadaemon.NewClient(conn, warn)
		if err != nil {
			continue
		}
		if offer.DrivesUSB && (chosen == nil || offer.HoldsReaders && !best.HoldsReaders) {
			chosen, daemon, best = daemon, chosen, offer
		}
		if daemon != nil {
			_ = daemon.Close()
		}
	}
	// A socket that the user has named comes first, since it may lead to simulated cards. A daemon
	// that holds no reader is used only where there is no pcscd. The command then does not keep
	// the readers from that daemon's pages.
	serviceFirst := name != "usb" && (os.Getenv(socketVariable) != "" || !best.HoldsReaders)
	if chosen != nil && serviceFirst && pcscd().Missing() == nil {
		_ = chosen.Close()
		return nil
	}
	return chosen
}
