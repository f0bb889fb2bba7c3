package daemon

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"syscall"

	"cardbridge/cmd/cardbridge/internal/testkit"
)

// RunForTestKit runs a daemon as a child of cardbridge/testing, which sends its requests on
// in and reads events from out. The daemon makes its own temporary home and stops when in
// ends, so nothing is left behind however the parent ends. The caller must end in on a signal.
func RunForTestKit(ctx context.Context, config Config, in io.Reader, out io.Writer) (err error) {
	signal.Ignore(syscall.SIGPIPE) // Otherwise a write to a dead parent would end the program before it cleans up.
	if config.Home, err = os.MkdirTemp("", "cardbridge-test-"); err != nil {
		return fmt.Errorf("the host has no temporary folder: %w", err)
	}
	defer func() { err = errors.Join(err, os.RemoveAll(config.Home)) }()
	controls := testkit.New(out)
	config.Backend.NoDefaultSim, config.Ask, config.Log = true, controls.Refuse, NewLog(controls)
	config.Confirm, config.confirmLock = controls.OpenPrompt, controls.ConfirmLock
	d, err := Open(ctx, config)
	if err != nil {
		return err
	}
	defer d.Close()
	ctx, stop := context.WithCancel(context.WithoutCancel(ctx))
	go func() {
		defer stop()
		controls.Serve(in, testkit.Host{URL: d.URL(), Home: config.Home, Readers: d.readers.Simulated, Authority: d.authority})
	}()
	return d.Serve(ctx)
}
