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
}

// Providers returns all the providers of keys, in the order in which they are asked.
func (m Modules) Providers() []provider.Provider {
	providers := []provider.Provider{piv.Provider{}}
	program, _ := os.Executable() // if it is not known, starting the child fails and says so
	config := pkcs11.Config{Command: []string{program, ModuleCommand}, Modules: m.list, Reserve: sharing.Of(m.Monitor.Watch(m.Readers)).Reserve}
	if m.Home != "" {
		config.SecondPINs = pkcs11.OpenSecondPINs(m.Home)
	}
	if m.Readers.Daemon != nil {
		config.Environment = m.Readers.Daemon.ModuleEnvironment
	} else if m.Readers.Manager != nil && runtime.GOOS == "linux" {
		config.Environment = m.serveSocket
	} else if m.Readers.Manager != nil && len(m.Named) == 0 {
		return providers // OpenSC would find the real cards, where the user has asked for simulated ones
	}
	return append(providers, pkcs11.New(config))
}

func (m Modules) list() (modules []pkcs11.Module) {
	policy, _ := m.Authority.Policy() // a broken one names no modules, and blocks every site
	for _, path := range slices.Concat(m.Named, policy.PKCS11) {
		modules = append(modules, pkcs11.Module{Path: path, Named: true})
	}
	return pkcs11.WithoutRepeats(append(modules, pkcs11.Installed()...))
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
