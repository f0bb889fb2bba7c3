// Package backend opens the source of readers that the user chose: the system's PC/SC, or
// our own resource manager with USB, virtual or simulated readers.
package backend

import (
	"errors"
	"fmt"
	"io"
	"log/slog"
	"slices"
	"strings"

	"cardbridge/cmd/cardbridge/internal/auto"
	"cardbridge/cmd/cardbridge/internal/ondemand"
	"cardbridge/cmd/cardbridge/internal/simreaders"
	"cardbridge/cmd/cardbridge/internal/viadaemon"
	"cardbridge/internal/sys/loopback"
	"cardbridge/pcsc"
	"cardbridge/rm"
	"cardbridge/rm/db"
	"cardbridge/rm/vpcd"
)

// DefaultVPCD is the address to which virtual cards connect unless the user names another.
const DefaultVPCD = "127.0.0.1:35963"

// Options say where the readers are. The zero value chooses automatically.
type Options struct {
	Name string   // auto, system, usb, sim or vpcd
	Sims []string // READER:CARD pairs, which imply sim
	// SimRoot names a file for the root certificate of the simulated cards.
	SimRoot string
	VPCD    string // a loopback address, which implies vpcd
	// NoDefaultSim starts the sim backend with no reader if Sims is empty.
	NoDefaultSim bool
}

// Backend is an open source of readers.
type Backend struct {
	pcsc.ResourceManager
	Manager     *rm.Manager       // nil if the readers can only be another program's
	Simulated   *simreaders.Set   // nil unless the readers are simulated
	OnDemand    *ondemand.Readers // nil unless the readers can be USB readers that we drive
	Daemon      *viadaemon.Client // nil unless the readers are those of a running daemon
	Description string
	auto        *auto.Readers // nil unless the backend can change between the system's PC/SC and USB
	closers     []io.Closer
}

// UsesSystem reports whether the readers are those of the system's PC/SC at this moment.
func (b *Backend) UsesSystem() bool {
	return b.Manager == nil && b.Daemon == nil || b.auto != nil && b.auto.UsesSystem()
}

// Follow lets the automatic backend change as pcscd comes and goes, until it is closed. On every
// backend it passes the value of UsesSystem to changed, now and at each change. ownSocket is the
// path of this program's pcsc-lite socket, if it has one.
func (b *Backend) Follow(ownSocket string, changed func(system bool)) {
	if b.auto == nil {
		changed(b.UsesSystem())
		return
	}
	b.auto.Follow(ownSocket, changed)
}

// Close releases the readers.
func (b *Backend) Close() {
	for _, closer := range slices.Backward(b.closers) {
		_ = closer.Close()
	}
}

// ForStatus returns a view for status reports. It never claims a reader, so a report
// cannot take one from another program.
func (b *Backend) ForStatus() pcsc.ResourceManager {
	if b.OnDemand == nil {
		return b.ResourceManager
	}
	usb := b.OnDemand.Status(unclaimedReaderNames)
	if b.auto == nil {
		return usb
	}
	return b.auto.WithUSB(usb)
}

// UseDatabase gives our own resource manager the aliases in database, and returns a
// function that reads them again.
func (b *Backend) UseDatabase(database *db.DB, log *slog.Logger) (reload func()) {
	if b.Manager == nil {
		return func() {}
	}
	report := func(err error) {
		if err != nil {
			log.Error(err.Error())
		}
	}
	report(b.Manager.UseDatabase(database))
	return func() { report(b.Manager.Reload()) }
}

// Resolve returns the name of the backend that the options give or imply, or "" for none.
func (o Options) Resolve() (string, error) {
	name := o.Name
	for _, implied := range []struct {
		name  string
		given bool
	}{{"sim", len(o.Sims) > 0}, {"vpcd", o.VPCD != ""}} {
		if implied.given && name != "" && name != implied.name {
			return "", fmt.Errorf("--%s needs the %[1]s backend, not %s; give only one of them", implied.name, name)
		}
		if implied.given {
			name = implied.name
		}
	}
	return name, nil
}

// Open opens the backend. It passes to warn the problems that do not stop it and that
// the user can mend, such as a reader that cannot be opened.
func (o Options) Open(warn func(error)) (*Backend, error) {
	name, err := o.Resolve()
	if err != nil {
		return nil, err
	}
	if o.SimRoot != "" && name != "sim" {
		return nil, errors.New("--sim-root is for simulated cards; add --sim generic:piv-issued")
	}
	switch name {
	case "", "auto":
		return openAutomatically(warn)
	case "system":
		return systemBackend(), nil
	case "sim":
		return withOwnManager(o.attachSims)
	case "vpcd":
		return withOwnManager(o.attachVPCD)
	case "usb":
		return openUSB(warn)
	}
	return nil, fmt.Errorf("there is no backend %q; choose auto, system, usb, sim or vpcd", name)
}

func withOwnManager(attach func(*rm.Manager, *Backend) error) (*Backend, error) {
	manager := rm.New()
	b := &Backend{ResourceManager: manager, Manager: manager, closers: []io.Closer{manager}}
	if err := attach(manager, b); err != nil {
		b.Close()
		return nil, err
	}
	return b, nil
}

func (o Options) attachVPCD(manager *rm.Manager, b *Backend) error {
	if o.VPCD == "" {
		o.VPCD = DefaultVPCD
	}
	reader, err := vpcd.Listen(manager, o.VPCD)
	if errors.Is(err, loopback.ErrPortTaken) {
		return fmt.Errorf("%w with --vpcd (pcscd's own vpcd driver takes 35963)", err)
	} else if err != nil {
		return fmt.Errorf("--vpcd: %w", err)
	}
	b.Description, b.closers = "virtual cards that connect to "+reader.Addr().String(), append(b.closers, reader)
	return nil
}

func (o Options) attachSims(manager *rm.Manager, b *Backend) error {
	if len(o.Sims) == 0 && !o.NoDefaultSim {
		o.Sims = []string{"generic:piv"}
	}
	b.Description = "simulated " + strings.Join(o.Sims, ", ")
	b.Simulated = simreaders.New(manager)
	for _, pair := range o.Sims {
		if _, err := b.Simulated.Load(pair); err != nil {
			return fmt.Errorf("--sim %q: %w", pair, err)
		}
	}
	if o.SimRoot != "" {
		if err := simreaders.WriteRoot(o.SimRoot); err != nil {
			return fmt.Errorf("--sim-root: %w", err)
		}
	}
	return nil
}
