// Command cardbridge gives web pages navigator.smartCard.
package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"cardbridge/cmd/cardbridge/internal/daemon"
	"cardbridge/manifest"
)

const version = "0.1.0"

func main() {
	stopSignals := []os.Signal{os.Interrupt, syscall.SIGTERM}
	if !signal.Ignored(syscall.SIGHUP) { // Under nohup, SIGHUP stays ignored.
		stopSignals = append(stopSignals, syscall.SIGHUP)
	}
	ctx, stop := signal.NotifyContext(context.Background(), stopSignals...)
	context.AfterFunc(ctx, stop) // After the first signal, a second one ends the program at once.
	run := func(ctx context.Context) error { return daemon.RunRelay(ctx, version) }
	if !manifest.IsBrowserLaunch(os.Args[1:]) {
		run = rootCommand().ExecuteContext
	}
	err := run(ctx)
	if status, isCommands := errors.AsType[exitStatus](err); isCommands {
		os.Exit(int(status))
	} else if err != nil {
		fmt.Fprintln(os.Stderr, "cardbridge:", err)
		os.Exit(1)
	}
}

func rootCommand() *cobra.Command {
	var wantsVersion bool
	root := &cobra.Command{
		Use:           "cardbridge",
		Short:         "Smart cards for web pages: navigator.smartCard in today's browsers",
		SilenceErrors: true,
		SilenceUsage:  true,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if !wantsVersion {
				return cmd.Help()
			}
			printVersion(cmd, nil)
			return nil
		},
	}
	// Cobra's own flag would need a template for these words, and templates make the program much larger.
	root.Flags().BoolVarP(&wantsVersion, "version", "v", false, "print the version")
	root.SetFlagErrorFunc(func(cmd *cobra.Command, err error) error {
		return fmt.Errorf("%w; see %s --help", err, cmd.CommandPath())
	})
	root.AddCommand(installCommands()...)
	root.AddCommand(pkcs11ChildCommand())
	root.AddCommand(demoCommand(), serveCommand(), readersCommand(), certificatesCommand(), modulesCommand(), sendCommand(), nfcCommand(), atrCommand(), extensionCommand(), permissionsCommand(), policyCommand(), dbCommand(), consoleCommand(), remoteCommand(), doctorCommand(), &cobra.Command{
		Use:   "version",
		Short: "Print the version",
		Args:  cobra.NoArgs,
		Run:   printVersion,
	})
	return root
}

func printVersion(cmd *cobra.Command, _ []string) {
	fmt.Fprintln(cmd.OutOrStdout(), "cardbridge", version)
}
