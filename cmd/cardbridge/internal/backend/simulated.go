package backend

import (
	"context"
	"errors"
	"slices"

	"cardbridge/cmd/cardbridge/internal/storage"
	"cardbridge/cmd/cardbridge/internal/viadaemon"
	"cardbridge/host/native"
)

var (
	errUsingSimulated = errors.New("no real reader can be reached, so this uses the simulated readers of the cardbridge that is running")
	errUsingOthers    = errors.New("there are other readers, so this does not use the simulated ones of the cardbridge that is running; send, nfc and certificates take --sim")
)

// OpenOrJoinSimulator is like OpenForCommand. But if the user has chosen no backend and there is no real
// reader, it uses the readers of a daemon that simulates some. Beside such a daemon, it tells warn which
// readers it uses, so that nobody takes one kind for the other.
func (o Options) OpenOrJoinSimulator(ctx context.Context, warn func(error)) (*Backend, error) {
	b, err := o.OpenForCommand(warn)
	if name, _ := o.Resolve(); err != nil || name != "" && name != "auto" {
		return b, err
	}
	daemon := findSimulator(warn)
	if daemon == nil {
		return b, nil
	}
	simulated, names := daemonBackend(daemon), b.ReaderNames(ctx)
	if len(names) == 0 {
		b.Close()
		warn(errUsingSimulated)
		return simulated, nil
	}
	defer simulated.Close()
	// The lists are the same if the daemon's own pcsc-lite socket stands in for pcscd.
	if !slices.Equal(names, simulated.ReaderNames(ctx)) {
		warn(errUsingOthers)
	}
	return b, nil
}

// ReaderNames lists the readers without claiming any. It returns none if they cannot be listed.
func (b *Backend) ReaderNames(ctx context.Context) []string {
	c, err := b.ForStatus().EstablishContext(ctx)
	if err != nil {
		return nil
	}
	defer func() { _ = c.Release() }()
	names, _ := c.ListReaders(ctx)
	return names
}

func findSimulator(warn func(error)) (chosen *viadaemon.Client) {
	home, err := storage.Home()
	if err != nil {
		return nil
	}
	for _, conn := range native.DialForCommand(home) {
		daemon, offer, err := viadaemon.NewClient(conn, warn)
		switch {
		case err != nil:
		case offer.Simulates && chosen == nil:
			chosen = daemon
		default:
			_ = daemon.Close()
		}
	}
	return chosen
}
