package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"cardbridge/cmd/cardbridge/internal/testkit"
)

// runForKit is `serve` as a child of cardbridge/testing. It owns its temporary folder
// and ends with its input, so nothing stays however the parent ends.
func (f serveFlags) runForKit(cmd *cobra.Command) (err error) {
	if err := testkit.CheckVersion(f.kitVersion); err != nil {
		return err
	}
	if f.backend.name != "sim" || len(f.backend.sims) > 0 {
		return errors.New("--test-kit works only with --backend sim, and the kit plugs in the readers")
	}
	signal.Ignore(syscall.SIGPIPE) // or writing to a dead parent would end us before we have tidied up
	if f.home, err = os.MkdirTemp("", "cardbridge-test-"); err != nil {
		return fmt.Errorf("the host has no temporary folder: %w", err)
	}
	defer func() { err = errors.Join(err, os.RemoveAll(f.home)) }()
	f.kit, f.backend.noDefault = testkit.New(cmd.OutOrStdout()), true
	var s service
	defer s.close()
	if err := f.open(cmd, &s); err != nil {
		return err
	}
	ctx, stop := context.WithCancel(context.WithoutCancel(cmd.Context()))
	go func() {
		defer stop() // a signal ends the input too
		f.kit.Serve(standardInput(cmd), testkit.Host{URL: "http://" + s.listener.Addr().String(), Home: f.home, Desk: s.readers.desk, Authority: s.authority})
	}()
	return s.serve(ctx)
}
