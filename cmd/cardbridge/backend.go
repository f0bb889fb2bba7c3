package main

import (
	"errors"
	"fmt"
	"io"
	"log/slog"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"cardbridge/cmd/cardbridge/internal/ondemand"
	"cardbridge/cmd/cardbridge/internal/simreaders"
	"cardbridge/internal/sys/loopback"
	"cardbridge/pcsc"
	"cardbridge/rm"
	"cardbridge/rm/db"
	"cardbridge/rm/vpcd"
)

const defaultVPCD = "127.0.0.1:35963"

// backendFlags say where the readers are.
type backendFlags struct {
	name string
	sims []string
	vpcd string
	// noDefault leaves the sim backend with no reader, unless sims names one.
	noDefault bool
}

func (f *backendFlags) register(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.StringVar(&f.name, "backend", "", "where the readers are: auto (the default), system, usb (Linux only), sim or vpcd")
	flags.StringArrayVar(&f.sims, "sim", nil, "simulate `READER:CARD`, such as generic:piv; CARD may be a recording's path (repeatable)")
	flags.StringVar(&f.vpcd, "vpcd", "", "loopback `HOST:PORT` for virtual cards (default "+defaultVPCD+")")
}

type backend struct {
	pcsc.ResourceManager
	own         *rm.Manager       // nil for the system's
	desk        *simreaders.Desk  // nil unless simulated
	onDemand    *ondemand.Readers // nil unless the readers are claimed only while they are used
	description string
	closers     []io.Closer
}

func (b *backend) close() {
	for _, closer := range slices.Backward(b.closers) {
		_ = closer.Close()
	}
}

// forStatus is for reports on the readers, which must take none from another program.
func (b *backend) forStatus() pcsc.ResourceManager {
	if b.onDemand == nil {
		return b.ResourceManager
	}
	return b.onDemand.Status(unclaimedReaderNames)
}

// followDatabase gives our own resource manager its aliases, and returns a way to reload them.
func (b *backend) followDatabase(database *db.DB, log *slog.Logger) (reload func()) {
	if b.own == nil {
		return func() {}
	}
	report := func(err error) {
		if err != nil {
			log.Error(err.Error())
		}
	}
	report(b.own.UseDatabase(database))
	return func() { report(b.own.Reload()) }
}

// resolve returns the backend that the flags name or imply.
func (f backendFlags) resolve() (string, error) {
	name := f.name
	for _, implied := range []struct {
		name  string
		given bool
	}{{"sim", len(f.sims) > 0}, {"vpcd", f.vpcd != ""}} {
		if implied.given && name != "" && name != implied.name {
			return "", fmt.Errorf("--%s needs the %[1]s backend, not %s; give only one of them", implied.name, name)
		}
		if implied.given {
			name = implied.name
		}
	}
	return name, nil
}

// open tells warn of what the user can mend, such as a reader that cannot be opened.
func (f backendFlags) open(warn func(error)) (*backend, error) {
	name, err := f.resolve()
	if err != nil {
		return nil, err
	}
	switch name {
	case "", "auto":
		return openAutomatically(warn)
	case "system":
		return systemBackend(), nil
	case "sim":
		return withOwnManager(f.attachSims)
	case "vpcd":
		return withOwnManager(f.attachVPCD)
	case "usb":
		return openUSB(warn)
	}
	return nil, fmt.Errorf("there is no backend %q; choose auto, system, usb, sim or vpcd", name)
}

func withOwnManager(attach func(*rm.Manager, *backend) error) (*backend, error) {
	manager := rm.New()
	b := &backend{ResourceManager: manager, own: manager, closers: []io.Closer{manager}}
	if err := attach(manager, b); err != nil {
		b.close()
		return nil, err
	}
	return b, nil
}

func (f backendFlags) attachVPCD(manager *rm.Manager, b *backend) error {
	if f.vpcd == "" {
		f.vpcd = defaultVPCD
	}
	reader, err := vpcd.Listen(manager, f.vpcd)
	if errors.Is(err, loopback.ErrPortTaken) {
		return fmt.Errorf("%w with --vpcd (pcscd's own vpcd driver takes 35963)", err)
	} else if err != nil {
		return fmt.Errorf("--vpcd: %w", err)
	}
	b.description, b.closers = "virtual cards that connect to "+reader.Addr().String(), append(b.closers, reader)
	return nil
}

func (f backendFlags) attachSims(manager *rm.Manager, b *backend) error {
	if len(f.sims) == 0 && !f.noDefault {
		f.sims = []string{"generic:piv"}
	}
	b.description = "simulated " + strings.Join(f.sims, ", ")
	b.desk = simreaders.New(manager)
	for _, pair := range f.sims {
		if _, err := b.desk.Load(pair); err != nil {
			return fmt.Errorf("--sim %q: %w", pair, err)
		}
	}
	return nil
}
