package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"runtime"
	"sync"

	"github.com/spf13/cobra"

	"cardbridge/host"
	"cardbridge/host/console"
	"cardbridge/host/native"
	"cardbridge/host/prompt"
	"cardbridge/host/ws"
	"cardbridge/internal/activity"
	"cardbridge/internal/notify"
	"cardbridge/internal/sys/loopback"
	"cardbridge/internal/sys/lowlatency"
	"cardbridge/js"
	"cardbridge/permissions"
	"cardbridge/rm/pcsclite"
)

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

// serve runs every listener until one of them ends.
func (s *service) serve(ctx context.Context) (err error) {
	if s.readers.own != nil {
		defer lowlatency.OneProcessor()()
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
	var grants notify.Signal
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
		Host: s.web.Host, Backend: s.readers.forStatus(), Authority: authority, Log: log, OpenConsole: s.console.Open,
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
	if c, err := s.readers.forStatus().EstablishContext(ctx); err != nil {
		fmt.Fprintln(warnings, "cardbridge: pages will find no readers:", err)
	} else {
		_ = c.Release()
	}
	if !s.daemon.IsMain() {
		fmt.Fprintln(warnings, "cardbridge: the extension goes on using the cardbridge serve that was already running; stop that one first to change this")
	}
	fmt.Fprintf(out, "Listening on http://%s\nReaders: %s\n", s.listener.Addr(), s.readers.description)
	fmt.Fprintln(out, `Without the extension, a site bundles the polyfill: import "cardbridge";`)
	// A page cannot tell who answers at this address, and would run that server's code.
	fmt.Fprintf(out, "Only for trying things out: <script src=\"http://%s/cardbridge.js\"></script>\n", s.listener.Addr())
	fmt.Fprintln(out, "To watch the readers, run: cardbridge console")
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
	if readers.onDemand != nil {
		f.socket.OnClient = readers.onDemand.Use
	}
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
