package main

import (
	"fmt"
	"path/filepath"
	"time"

	"github.com/spf13/cobra"

	"cardbridge/cmd/cardbridge/internal/testkit"
	"cardbridge/host/native"
	"cardbridge/internal/sys/store"
	"cardbridge/rm/pcsclite"
)

const (
	defaultListen = "127.0.0.1:27816"
	daemonLogSize = 256 << 10
)

type serveFlags struct {
	backend backendFlags
	listen  string
	allow   []string
	tls     certificateFlags
	socket  pcsclite.Config
	// idleExit is set by a relay, for a daemon that has no terminal and no WebSocket.
	idleExit time.Duration
	// background is set by an entry that starts the program at login, where nobody reads its output.
	background bool
	record     recordFlags
	// home, if set, outranks CARDBRIDGE_HOME.
	home string
	// The test kit sets kitVersion, and runForKit sets kit and home.
	kitVersion int
	kit        *testkit.Controls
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
	f.backend.register(cmd)
	flags := cmd.Flags()
	flags.StringVar(&f.listen, "listen", defaultListen, "loopback `HOST:PORT` for pages; port 0 picks one")
	flags.StringArrayVar(&f.allow, "allow", nil, "let this `ORIGIN` use every reader with no prompt, for this run (repeatable)")
	flags.StringVar(&f.socket.Path, "pcsc-socket", "", "also serve programs that use libpcsclite, on a socket at `PATH` (Linux only)")
	flags.BoolVar(&f.socket.AnyUser, "pcsc-any-user", false, "let every user of this machine connect to that socket")
	flags.StringVar(&f.tls.certificate, "tls-cert", "", "also serve wss:// on that port, with the certificate in this PEM `FILE`")
	flags.StringVar(&f.tls.key, "tls-key", "", "the certificate's key, a PEM `FILE`")
	flags.DurationVar(&f.idleExit, "idle-exit", 0, "")
	flags.BoolVar(&f.background, "background", false, "")
	flags.StringVar(&f.home, "home", "", "")
	flags.IntVar(&f.kitVersion, "test-kit", 0, "")
	for _, forPrograms := range []string{"idle-exit", "background", "home", "test-kit"} {
		_ = flags.MarkHidden(forPrograms)
	}
	f.record.register(cmd)
	return cmd
}

func (f serveFlags) run(cmd *cobra.Command) error {
	if f.kitVersion != 0 {
		return f.runForKit(cmd)
	}
	if f.background {
		return f.runInBackground(cmd)
	}
	return f.runAloud(cmd)
}

// runInBackground has all that would be printed, a failure to start included, go to the log.
func (f serveFlags) runInBackground(cmd *cobra.Command) error {
	home, err := f.homeFolder()
	if err != nil {
		return err
	}
	leaveConsole()
	cmd.SetOut(daemonLog(home))
	cmd.SetErr(daemonLog(home))
	if err = f.runAloud(cmd); err != nil {
		newLog(daemonLog(home)).Error(err.Error())
	}
	return err
}

func (f serveFlags) homeFolder() (string, error) {
	if f.home != "" {
		return filepath.Abs(f.home)
	}
	return homeFolder()
}

func daemonLog(home string) store.Log {
	return store.Log{Path: filepath.Join(home, "daemon.log"), Limit: daemonLogSize}
}

func (f serveFlags) runAloud(cmd *cobra.Command) error {
	var s service
	defer s.close()
	err := f.open(cmd, &s)
	switch {
	case err != nil && f.idleExit > 0:
		fmt.Fprintln(cmd.OutOrStdout(), err) // for the relay
		return err
	case err != nil:
		return err
	case f.idleExit > 0:
		s.web.Host = nil
		fmt.Fprintln(cmd.OutOrStdout(), native.Ready)
	default:
		s.greet(cmd.Context(), cmd.OutOrStdout(), cmd.ErrOrStderr())
		if path, _ := filepath.Abs(f.socket.Path); s.socket != nil {
			fmt.Fprintf(cmd.OutOrStdout(), "Other programs need: PCSCLITE_CSOCK_NAME=%s\n", path)
		}
	}
	return s.serve(cmd.Context())
}
