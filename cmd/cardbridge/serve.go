package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"path/filepath"
	"runtime"
	"sync"
	"time"

	"github.com/spf13/cobra"

	"cardbridge/host"
	"cardbridge/host/console"
	"cardbridge/host/native"
	"cardbridge/host/prompt"
	"cardbridge/host/ws"
	"cardbridge/internal/activity"
	"cardbridge/internal/desk/remote"
	"cardbridge/internal/loopback"
	"cardbridge/internal/quick"
	"cardbridge/internal/signal"
	"cardbridge/internal/store"
	"cardbridge/js"
	"cardbridge/permissions"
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
	kit        *remote.Controls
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

// service is everything that `serve` has opened.
type service struct {
	listener  net.Listener
	readers   *backend
	daemon    *native.Daemon
	socket    *pcsclite.Server
	monitor   *activity.Monitor
	console   *console.Console
	authority *permissions.Authority
	web       ws.Config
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

// serve runs every listener until one of them ends.
func (s *service) serve(ctx context.Context) (err error) {
	if s.readers.own != nil {
		defer quick.OneProcessor()()
	}
	ctx, stop := context.WithCancel(ctx)
	var others sync.WaitGroup
	others.Go(func() {
		defer stop()
		err = ws.Serve(ctx, s.listener, s.web)
	})
	if s.socket != nil {
		others.Go(func() { s.socket.Serve(activity.WithMonitor(ctx, s.monitor)) })
	}
	s.daemon.Serve(ctx)
	stop()
	others.Wait()
	return err
}

func (f serveFlags) open(cmd *cobra.Command, s *service) error {
	allow, err := parseAllowed(f.allow)
	if err != nil {
		return err
	}
	certificate, err := f.tls.load()
	if err != nil {
		return err
	}
	home, err := f.homeFolder()
	if err != nil {
		return err
	}
	if s.listener, err = listenForPages(f.listen); err != nil {
		return err
	}
	log := newLog(cmd.ErrOrStderr())
	if f.idleExit > 0 {
		log = newLog(daemonLog(home))
	} else if f.kit != nil {
		log = newLog(f.kit)
	}
	if s.readers, err = f.backend.open(func(problem error) { log.Warn(problem.Error()) }); err != nil {
		return err
	}
	monitor := activity.New()
	monitor.Through = f.record.watch
	s.monitor, f.socket.Log = monitor, log
	if s.socket, err = f.listenForPrograms(s.readers); err != nil {
		return err
	}
	address, watched := "http://"+s.listener.Addr().String(), monitor.Watch(s.readers)
	prompter := prompt.New(address, built("prompt"))
	ask := prompter.Ask
	if f.kit != nil {
		ask = f.kit.Refuse
	}
	var grants signal.Signal
	authority := permissions.New(permissions.Config{Folder: home, PolicyFile: policyFile(), Allow: allow, Ask: ask, OnChange: grants.Raise, Log: log})
	s.authority = authority
	authority.Reload() // so that a damaged file is reported now
	s.console = console.New(console.Config{
		Address: address, Assets: built("console"), Backend: watched, Monitor: monitor,
		Authority: authority, Permissions: &grants, Simulator: simulatorOf(s.readers),
	})
	pages := http.NewServeMux()
	pages.Handle("/", prompter)
	pages.Handle(console.Path, s.console)
	s.web = webConfig(host.Config{Backend: watched, SystemBackend: s.readers.own == nil, Authority: authority, Log: log})
	s.web.Pages, s.web.Certificate = pages, certificate
	reload := s.readers.followDatabase(openDatabase(home), log)
	s.daemon, err = native.Listen(cmd.Context(), native.Config{
		Home: home, Release: version, IdleExit: f.idleExit,
		Host: s.web.Host, Backend: s.readers, Authority: authority, Log: log, OpenConsole: s.console.Open,
		OnSync: func() {
			reload()
			grants.Raise()
		},
	})
	return err
}

func (s *service) close() {
	if s.listener != nil {
		_ = s.listener.Close()
	}
	if s.socket != nil {
		_ = s.socket.Close()
	}
	if s.readers != nil {
		s.readers.close()
	}
}

func (s *service) greet(ctx context.Context, out, warnings io.Writer) {
	// The service may yet be started, so its absence is no reason to stop.
	if c, err := s.readers.EstablishContext(ctx); err != nil {
		fmt.Fprintln(warnings, "cardbridge: pages will find no readers:", err)
	} else {
		_ = c.Release()
	}
	if !s.daemon.IsMain() {
		fmt.Fprintln(warnings, "cardbridge: the extension goes on using the cardbridge serve that was already running; stop that one first to change this")
	}
	fmt.Fprintf(out, "Listening on http://%s\nReaders: %s\nWithout the extension, a page needs: <script src=\"http://%[1]s/cardbridge.js\"></script>\nTo watch the readers, run: cardbridge console\n", s.listener.Addr(), s.readers.description)
	if s.web.Certificate != nil {
		fmt.Fprintf(out, "With your certificate: %s\n", secureAddress(s.web.Certificate, s.listener.Addr()))
	}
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

func listenForPages(address string) (net.Listener, error) {
	listener, err := loopback.Listen(address)
	if errors.Is(err, loopback.ErrPortTaken) {
		return nil, fmt.Errorf("%w with --listen", err)
	} else if err != nil {
		return nil, fmt.Errorf("--listen: %w", err)
	}
	return listener, nil
}

func (f serveFlags) listenForPrograms(readers *backend) (*pcsclite.Server, error) {
	switch {
	case f.socket.Path == "" && f.socket.AnyUser:
		return nil, errors.New("--pcsc-any-user needs --pcsc-socket PATH")
	case f.socket.Path == "":
		return nil, nil
	case readers.own == nil && runtime.GOOS == "linux": // elsewhere no backend would help, as Listen says
		return nil, errors.New("--pcsc-socket serves cardbridge's own readers, and programs reach the system's through pcscd; use --backend usb, sim or vpcd")
	}
	f.socket.Manager = readers.own
	socket, err := pcsclite.Listen(f.socket)
	if err != nil {
		return nil, fmt.Errorf("--pcsc-socket: %w", err)
	}
	return socket, nil
}

func webConfig(config host.Config) ws.Config {
	polyfill, _ := js.Built.ReadFile("dist/cardbridge.js") // embedded
	return ws.Config{Host: host.New(config), Polyfill: polyfill, Log: config.Log}
}

// newLog quotes whatever in a value is not plain text.
func newLog(to io.Writer) *slog.Logger { return slog.New(slog.NewTextHandler(to, nil)) }
