package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"cardbridge/cmd/cardbridge/internal/daemon"
	"cardbridge/cmd/cardbridge/internal/storage"
	"cardbridge/cmd/cardbridge/internal/testkit"
	"cardbridge/host/native"
	"cardbridge/permissions"
)

const defaultListen = "127.0.0.1:27816"

type serveFlags struct {
	// daemon holds the flags that go to the daemon as they are.
	daemon daemon.Config
	allow  []string
	tls    certificateFlags
	record recordFlags

	// The rest are hidden flags, which only other programs give.

	// background is set by the entry that starts the program at login, where nobody reads its output.
	background bool
	// home, if set, is used in place of CARDBRIDGE_HOME.
	home string
	// kitVersion is set by the test kit, to the version of the controls that it speaks.
	kitVersion int
}

func serveCommand() *cobra.Command {
	var f serveFlags
	cmd := &cobra.Command{
		Use:     "serve",
		Short:   "Let web pages use this machine's readers",
		Example: "  cardbridge serve\n  cardbridge serve --allow http://localhost:8000 --sim generic:piv",
		Args:    cobra.NoArgs,
		RunE:    func(cmd *cobra.Command, _ []string) error { return f.run(cmd) },
	}
	addBackendFlags(cmd, &f.daemon.Backend)
	flags := cmd.Flags()
	flags.StringVar(&f.daemon.Listen, "listen", defaultListen, "loopback `HOST:PORT` for pages; port 0 picks one")
	flags.StringArrayVar(&f.allow, "allow", nil, "let this `ORIGIN` use every reader with no prompt, for this run (repeatable)")
	flags.StringVar(&f.daemon.PCSCSocket, "pcsc-socket", "", "also serve programs that use libpcsclite, on a socket at `PATH` (Linux only)")
	flags.BoolVar(&f.daemon.PCSCAnyUser, "pcsc-any-user", false, "let every user of this machine connect to that socket")
	addModuleFlag(cmd, &f.daemon.Modules)
	flags.StringVar(&f.tls.certificate, "tls-cert", "", "also serve wss:// on that port, with the certificate in this PEM `FILE`")
	flags.StringVar(&f.tls.key, "tls-key", "", "the certificate's key, a PEM `FILE`")
	flags.DurationVar(&f.daemon.IdleExit, "idle-exit", 0, "")
	flags.BoolVar(&f.background, "background", false, "")
	flags.StringVar(&f.home, "home", "", "")
	flags.IntVar(&f.kitVersion, "test-kit", 0, "")
	for _, name := range []string{"idle-exit", "background", "home", "test-kit"} {
		_ = flags.MarkHidden(name)
	}
	f.record.register(cmd)
	return cmd
}

func (f serveFlags) run(cmd *cobra.Command) error {
	if f.kitVersion != 0 {
		return f.runForTestKit(cmd)
	}
	if f.background {
		return f.runInBackground(cmd)
	}
	return f.serve(cmd)
}

// runInBackground sends everything that serve would print to the log, even a failure to start.
func (f serveFlags) runInBackground(cmd *cobra.Command) error {
	home, err := f.homeFolder()
	if err != nil {
		return err
	}
	closeConsoleWindow()
	cmd.SetOut(storage.DaemonLog(home))
	cmd.SetErr(storage.DaemonLog(home))
	if err = f.serve(cmd); err != nil {
		daemon.NewLog(storage.DaemonLog(home)).Error(err.Error())
	}
	return err
}

func (f serveFlags) homeFolder() (string, error) {
	if f.home != "" {
		return filepath.Abs(f.home)
	}
	return storage.Home()
}

// config turns the flags into a daemon's configuration, with no Home yet.
func (f serveFlags) config(cmd *cobra.Command) (config daemon.Config, err error) {
	config = f.daemon
	config.Release, config.Recorder, config.Log = version, f.record.recorder, daemon.NewLog(cmd.ErrOrStderr())
	if config.Allow, err = parseAllowed(f.allow); err != nil {
		return config, err
	}
	if config.Modules, err = modulePaths(config.Modules, cmd.ErrOrStderr()); err != nil {
		return config, err
	}
	config.Certificate, err = f.tls.load()
	return config, err
}

func parseAllowed(texts []string) (allow []permissions.Origin, err error) {
	for _, text := range texts {
		origin, err := permissions.ParseOrigin(text)
		if err != nil {
			return nil, fmt.Errorf("--allow: %w", err)
		}
		allow = append(allow, origin)
	}
	return allow, nil
}

// startedByRelay reports whether a browser's relay started this daemon. Only a relay gives
// --idle-exit, and its daemon has no terminal and no WebSocket.
func (f serveFlags) startedByRelay() bool { return f.daemon.IdleExit > 0 }

// startedAtLogin reports whether a login entry started this daemon, with no flag of the user's.
// The systemd unit is known by its variable, and the other entries by --background.
func (f serveFlags) startedAtLogin(cmd *cobra.Command) bool {
	ownFlags := false
	cmd.Flags().Visit(func(flag *pflag.Flag) { ownFlags = ownFlags || flag.Name != "background" && flag.Name != "home" })
	return !ownFlags && (f.background || os.Getenv("CARDBRIDGE_CONFINED") == "systemd")
}

func (f serveFlags) open(cmd *cobra.Command) (_ *daemon.Daemon, config daemon.Config, err error) {
	if config, err = f.config(cmd); err != nil {
		return nil, config, err
	}
	if config.Home, err = f.homeFolder(); err != nil {
		return nil, config, err
	}
	if f.startedByRelay() {
		config.Log, config.NoWebSocket = daemon.NewLog(storage.DaemonLog(config.Home)), true
	}
	config.AtLogin = f.startedAtLogin(cmd)
	config.Program, _ = daemon.Program() // If the path is not known, updates go unnoticed.
	d, err := daemon.Open(cmd.Context(), config)
	return d, config, err
}

func (f serveFlags) serve(cmd *cobra.Command) error {
	d, config, err := f.open(cmd)
	if err != nil {
		if f.startedByRelay() {
			fmt.Fprintln(cmd.OutOrStdout(), err) // The relay reads the reason from standard output.
		}
		return err
	}
	if f.startedByRelay() {
		fmt.Fprintln(cmd.OutOrStdout(), native.Ready)
	} else {
		printStartup(cmd.Context(), cmd.OutOrStdout(), cmd.ErrOrStderr(), d, config)
	}
	err = d.Serve(cmd.Context())
	d.Close()
	if errors.Is(err, daemon.ErrUpdated) {
		return daemon.Restart(config.Program)
	}
	return err
}

func (f serveFlags) runForTestKit(cmd *cobra.Command) error {
	if err := testkit.CheckVersion(f.kitVersion); err != nil {
		return err
	}
	if f.daemon.Backend.Name != "sim" || len(f.daemon.Backend.Sims) > 0 {
		return errors.New("--test-kit works only with --backend sim, and the kit plugs in the readers")
	}
	config, err := f.config(cmd)
	if err != nil {
		return err
	}
	return daemon.RunForTestKit(cmd.Context(), config, standardInput(cmd), cmd.OutOrStdout())
}
