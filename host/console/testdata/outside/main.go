// Command outside shows how another module uses cardbridge. It serves a simulated PIV card
// to https://example.com, to a console, and to native programs on the socket that its
// argument names. It prints its addresses, and runs until its standard input ends.
package main

import (
	"context"
	"fmt"
	"io"
	"io/fs"
	"log"
	"log/slog"
	"net"
	"os"

	"cardbridge/host"
	"cardbridge/host/console"
	"cardbridge/host/ws"
	"cardbridge/js"
	"cardbridge/pcsc"
	"cardbridge/permissions"
	"cardbridge/rm"
	"cardbridge/rm/pcsclite"
	"cardbridge/sim"
)

func main() {
	ctx, stop := context.WithCancel(context.Background())
	go func() {
		defer stop()
		_, _ = io.Copy(io.Discard, os.Stdin)
	}()
	if err := run(ctx, os.Args[1]); err != nil {
		log.Fatal(err)
	}
}

func run(ctx context.Context, socketPath string) error {
	manager := rm.New()
	defer manager.Close()
	card, err := sim.NewPIV()
	if err != nil {
		return err
	}
	reader := sim.NewReader("Example Reader 00 00")
	reader.Insert(card)
	if err := reader.Plug(manager); err != nil {
		return err
	}

	// The host, the console and the socket share one monitor.
	monitor := host.NewMonitor()
	var backend pcsc.ResourceManager = monitor.Watch(manager)

	var grantsChanged console.Signal
	authority := permissions.New(permissions.Config{
		Allow: []permissions.Origin{"https://example.com"}, OnChange: grantsChanged.Raise, Log: slog.Default(),
	})
	h := host.New(host.Config{Backend: backend, Authority: authority, Log: slog.Default()})

	socket, err := pcsclite.Listen(pcsclite.Config{Manager: manager, Monitor: monitor, Path: socketPath, Log: slog.Default()})
	if err != nil {
		return err
	}
	defer socket.Close()
	go socket.Serve(ctx)

	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return err
	}
	address := "http://" + listener.Addr().String()
	assets, err := fs.Sub(js.Built, "dist/console")
	if err != nil {
		return err
	}
	c := console.New(console.Config{
		Address: address, Assets: assets, Backend: backend, Monitor: monitor,
		Authority: authority, Permissions: &grantsChanged,
	})
	fmt.Println(address, c.Open(ctx))
	return ws.Serve(ctx, listener, ws.Config{Host: h, Pages: c, Log: slog.Default()})
}
