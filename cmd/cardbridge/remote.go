package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"cardbridge/cmd/cardbridge/internal/daemon"
	"cardbridge/cmd/cardbridge/internal/remotehost"
	"cardbridge/internal/text/escape"
)

// exitStatus is that of a command that this program has run, and becomes its own.
type exitStatus int

func (s exitStatus) Error() string { return fmt.Sprint("exit status ", int(s)) }

func remoteCommand() *cobra.Command {
	var config remotehost.Config
	cmd := &cobra.Command{
		Use:   "remote [flags] [-- COMMAND...]",
		Short: "Let this machine's programs use the readers of the browser that you reach it with (Linux only)",
		Long: "Serves a pcsc-lite socket whose readers are those that a browser forwards. It needs no root and no pcscd.\n" +
			"Open the address that it prints, press the button, and keep the tab. With a COMMAND, it runs that with the socket set, and ends when that does.",
		Example: "  cardbridge remote -- bash\n  cardbridge remote -- ssh -I opensc-pkcs11.so example.org\n  cardbridge remote --token-file ~/.cardbridge-token",
		RunE: func(cmd *cobra.Command, command []string) error {
			if len(command) > 0 && cmd.ArgsLenAtDash() != 0 {
				return fmt.Errorf("put -- before the command: cardbridge remote -- %s", command[0])
			}
			config.HasCommand, config.Assets = len(command) > 0, daemon.Assets("remote")
			config.Notes, config.Log = cmd.ErrOrStderr(), daemon.NewLog(cmd.ErrOrStderr())
			return runRemote(cmd, config, command)
		},
	}
	flags := cmd.Flags()
	flags.StringVar(&config.Listen, "listen", "", "loopback `HOST:PORT` for the page (default "+remotehost.DefaultListen+", or a free port if that is taken)")
	flags.StringVar(&config.Socket, "pcsc-socket", "", "the socket's `PATH` (default: one in a folder that only you can open)")
	flags.StringVar(&config.TokenFile, "token-file", "", "keep the secret in this `FILE`, so that the address stays the same; it is made if it is missing")
	return cmd
}

func runRemote(cmd *cobra.Command, config remotehost.Config, command []string) error {
	if len(command) > 0 {
		if _, err := exec.LookPath(command[0]); err != nil {
			return fmt.Errorf("%w; install it, or give its whole path", err)
		}
	}
	host, err := remotehost.Open(config)
	if err != nil {
		return err
	}
	fmt.Fprintln(cmd.OutOrStdout(), host.Address)
	fmt.Fprintln(config.Notes, "Open that address in the browser that has the card, through the proxy or tunnel that you use for this machine. Keep its secret to yourself.")
	if len(command) == 0 {
		fmt.Fprintf(config.Notes, "Programs find the readers with: export PCSCLITE_CSOCK_NAME=%s\n", escape.ShellWord(host.Socket))
		host.Serve(cmd.Context())
		return nil
	}
	// The command decides what a signal does, and keeps its readers until it has ended.
	serving, stop := context.WithCancel(context.WithoutCancel(cmd.Context()))
	served := make(chan struct{})
	go func() {
		defer close(served)
		host.Serve(serving)
	}()
	err = runWithSocket(cmd, command, host.Socket)
	stop()
	<-served
	return err
}

func runWithSocket(cmd *cobra.Command, command []string, socket string) error {
	child := exec.Command(command[0], command[1:]...)
	child.Env = append(os.Environ(), "PCSCLITE_CSOCK_NAME="+socket)
	child.Stdin, child.Stdout, child.Stderr = cmd.InOrStdin(), cmd.OutOrStdout(), cmd.ErrOrStderr()
	signals := make(chan os.Signal, 1)
	signal.Notify(signals, os.Interrupt, syscall.SIGQUIT, syscall.SIGTERM)
	if !signal.Ignored(syscall.SIGHUP) { // Under nohup, it stays ignored for the command too.
		signal.Notify(signals, syscall.SIGHUP)
	}
	defer signal.Stop(signals)
	if err := cmd.Context().Err(); err != nil { // a signal has come already
		return err
	}
	if err := child.Start(); err != nil {
		return err
	}
	exited := make(chan error, 1)
	go func() { exited <- child.Wait() }()
	for {
		select {
		case received := <-signals:
			// A terminal sends the signals of its keys to the command as well.
			byKey := received == os.Interrupt || received == syscall.SIGQUIT
			if !byKey || !isTerminal(cmd.InOrStdin()) {
				_ = child.Process.Signal(received)
			}
		case err := <-exited:
			failed, ok := errors.AsType[*exec.ExitError](err)
			if !ok {
				return err
			}
			if status, ok := failed.Sys().(syscall.WaitStatus); ok && status.Signaled() {
				return exitStatus(128 + status.Signal()) // as a shell reports it
			}
			return exitStatus(failed.ExitCode())
		}
	}
}
