package main

import (
	"context"
	"fmt"
	"io"
	"path/filepath"

	"cardbridge/cmd/cardbridge/internal/daemon"
)

// printStartup tells the user where the daemon listens and how to use it.
func printStartup(ctx context.Context, out, warnings io.Writer, d *daemon.Daemon, config daemon.Config) {
	// The PC/SC service may be started later, so its absence is only a warning.
	if c, err := d.Readers().ForStatus().EstablishContext(ctx); err != nil {
		fmt.Fprintln(warnings, "cardbridge: pages will find no readers:", err)
	} else {
		_ = c.Release()
	}
	if !d.ServesExtension() {
		fmt.Fprintln(warnings, "cardbridge: the extension goes on using the cardbridge serve that was already running; stop that one first to change this")
	}
	fmt.Fprintf(out, "Listening on http://%s\nReaders: %s\n", d.Addr(), d.Readers().Description)
	fmt.Fprintln(out, `Without the extension, a site bundles the polyfill: import "cardbridge";`)
	// The script tag is not for real sites: a page cannot tell which program answers at this
	// address, and would run whatever code that program serves.
	fmt.Fprintf(out, "Only for trying things out: <script src=\"http://%s/cardbridge.js\"></script>\n", d.Addr())
	fmt.Fprintln(out, "To watch the readers, run: cardbridge console")
	if config.Certificate != nil {
		fmt.Fprintf(out, "With your certificate: %s\n", secureAddress(config.Certificate, d.Addr()))
	}
	if path, _ := filepath.Abs(config.PCSCSocket); config.PCSCSocket != "" {
		fmt.Fprintf(out, "Other programs need: PCSCLITE_CSOCK_NAME=%s\n", path)
	}
}
