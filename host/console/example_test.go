package console_test

import (
	"context"
	"fmt"
	"io/fs"
	"log"
	"log/slog"
	"net/http"
	"net/http/httptest"

	"cardbridge/host"
	"cardbridge/host/console"
	"cardbridge/js"
	"cardbridge/permissions"
	"cardbridge/rm"
)

// This example serves cardbridge's console page on a loopback port, and then closes it.
func Example() {
	manager := rm.New()
	defer manager.Close()

	// The console shows the clients that this monitor sees. To see sites too, give the
	// same backend to host.New.
	monitor := host.NewMonitor()
	backend := monitor.Watch(manager)

	var grantsChanged console.Signal
	authority := permissions.New(permissions.Config{OnChange: grantsChanged.Raise, Log: slog.New(slog.DiscardHandler)})
	assets, err := fs.Sub(js.Built, "dist/console")
	if err != nil {
		log.Fatal(err)
	}

	routes := http.NewServeMux()
	server := httptest.NewServer(routes)
	defer server.Close()
	c := console.New(console.Config{
		Address: server.URL, Assets: assets, Backend: backend, Monitor: monitor,
		Authority: authority, Permissions: &grantsChanged,
	})
	routes.Handle(console.Path, c)

	// Whoever has this address can use the cards, so give it only to the user's browser.
	ctx, closeConsole := context.WithCancel(context.Background())
	address := c.Open(ctx)
	printStatus := func() {
		response, err := http.Get(address)
		if err != nil {
			log.Fatal(err)
		}
		defer response.Body.Close()
		fmt.Println(response.Status)
	}
	printStatus()
	closeConsole()
	printStatus()
	// Output:
	// 200 OK
	// 410 Gone
}
