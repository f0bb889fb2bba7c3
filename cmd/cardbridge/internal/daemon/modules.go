package daemon

import (
	"context"
	"log/slog"
	"os"
	"path/filepath"
	"runtime"
	"slices"

	"cardbridge/cmd/cardbridge/internal/backend"
	"cardbridge/host"
	"cardbridge/internal/client"
	"cardbridge/internal/provider"
	"cardbridge/internal/provider/piv"
	"cardbridge/internal/provider/pkcs11"
	"cardbridge/internal/sharing"
	"cardbridge/permissions"
	"cardbridge/rm/pcsclite"
)

// ModuleCommand is the hidden command that loads a PKCS#11 module, in a process of its own.
const ModuleCommand = "pkcs11-child"

// Modules says which PKCS#11 modules to use, and on which readers.
type Modules struct {
	Readers *backend.Backend
	Monitor *host.Monitor
	// Home is the folder for the user's state, or "" if there is none.
	Home string
	// Named are the paths given with --pkcs11. Those in the authority's policy are added to them.
	Named     []string
	Authority *permissions.Authority
	Log       *slog.Logger
	// Cache, if set, takes the place of the user's cache folder for modules on the system's PC/SC.
	Cache string
}

// Providers returns all the providers of keys, in the order in which they are asked.
func (m Modules) Providers() []provider.Provider {
	providers := []provider.Provider{piv.Provider{}}
	if (m.Readers.Manager != nil || m.Readers.Daemon != nil) && runtime.GOOS != "linux" && len(m.Named) == 0 {
		return providers // OpenSC would find the real cards, where the user has asked for simulated ones
	}
	providers = append(providers, pkcs11.New(m.Config()))
	if runtime.GOOS == "windows" && m.Readers.UsesSystem() {
		providers = append(providers, pkcs11.NewKeyStore(m.Config()))
	}
	return providers
}

// Config says how to start the modules.
func (m Modules) Config() pkcs11.Config {
	program, _ := os.Executable() // if it is not known, starting the child fails and says so
	config := pkcs11.Config{Command: []string{program, ModuleCommand}, Modules: m.inUse, Reserve: sharing.Of(m.Monitor.Watch(m.Readers)).Reserve}
	if m.Home != "" {
		config.SecondPINs = pkcs11.OpenSecondPINs(m.Home)
	}
	if m.Readers.Daemon != nil && runtime.GOOS == "linux" {
		config.Environment = m.Readers.Daemon.ModuleEnvironment
	} else if m.Readers.Manager != nil && runtime.GOOS == "linux" {
		config.Environment = m.serveSocket
	} else if m.Cache != "" {
		config.Environment = func(context.Context) ([]string, func(), error) {
			return []string{"XDG_CACHE_HOME=" + m.Cache}, nil, nil
		}
	}
	return config
}

// Known lists every module, the preferred ones first. It reads all its sources again, so that a
// running daemon follows them. An error is about the list of added modules, and hides no other.
func (m Modules) Known() (_ []pkcs11.Entry, err error) {
	policy, _ := m.Authority.Policy() // a broken one names no modules, and blocks every site
	var added []string
	if m.Home != "" {
		added, err = pkcs11.OpenAdded(m.Home).Paths()
	}
	var allowed, forbidden []pkcs11.Entry
	include := func(entries []pkcs11.Entry, isOff bool, setting string) {
		for _, entry := range entries {
			if isOff {
				entry.Forbidden, entry.PassedOver = true, "the administrator's policy sets "+setting
				forbidden = append(forbidden, entry)
			} else {
				allowed = append(allowed, entry)
			}
		}
	}
	include(named(m.Named, pkcs11.FromFlag), policy.NoAddedModules, "noAddedModules")
	allowed = append(allowed, named(policy.PKCS11, pkcs11.FromPolicy)...)
	include(named(added, pkcs11.FromUser), policy.NoAddedModules, "noAddedModules")
	include(pkcs11.Discover(), policy.NoFoundModules, "noFoundModules")
	return pkcs11.WithoutRepeats(slices.Concat(allowed, forbidden)), err
}

func named(paths []string, source pkcs11.Source) (entries []pkcs11.Entry) {
	for _, path := range paths {
		entries = append(entries, pkcs11.Entry{Module: pkcs11.Module{Path: path, Named: true}, Source: source})
	}
	return entries
}

func (m Modules) inUse() (modules []pkcs11.Module) {
	entries, damaged := m.Known()
	for _, err := range []error{damaged, pkcs11.CheckOpenSCSettings()} {
		if err != nil {
			m.Log.Warn(err.Error())
		}
	}
	for _, entry := range entries {
		if entry.PassedOver == "" {
			modules = append(modules, entry.Module)
		} else if entry.Named {
			m.Log.Warn("a module is not used, because "+entry.PassedOver, "module", entry.Path)
		}
	}
	return modules
}

// serveSocket lets one module's libpcsclite reach our own resource manager, on a socket that
// lasts as long as the module's process.
func (m Modules) serveSocket(ctx context.Context) (variables []string, done func(), err error) {
	if m.Readers.UsesSystem() {
		return nil, func() {}, nil
	}
	// Not under TMPDIR, which may be too long a path for libpcsclite.
	folder, err := os.MkdirTemp("/tmp", "cardbridge-pkcs11-")
	if err != nil {
		return nil, nil, err
	}
	config := pcsclite.Config{Manager: m.Readers.Manager, Path: filepath.Join(folder, "pcsc"), Monitor: m.Monitor, Kind: client.Module, Log: m.Log}
	if m.Readers.OnDemand != nil {
		config.Readers = m.Readers.OnDemand
	}
	server, err := pcsclite.Listen(config)
	if err != nil {
		_ = os.Remove(folder)
		return nil, nil, err
	}
	life, stop := context.WithCancel(context.WithoutCancel(ctx))
	stopped := make(chan struct{})
	go func() {
		defer close(stopped)
		server.Serve(life)
	}()
	return []string{"PCSCLITE_CSOCK_NAME=" + config.Path}, func() {
		stop()
		<-stopped
		_ = os.RemoveAll(folder)
	}, nil
}
