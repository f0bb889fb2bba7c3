package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"slices"

	"github.com/spf13/cobra"

	"cardbridge/cmd/cardbridge/internal/backend"
	"cardbridge/cmd/cardbridge/internal/daemon"
	"cardbridge/cmd/cardbridge/internal/storage"
	"cardbridge/host"
	"cardbridge/internal/pcscutil"
	"cardbridge/internal/provider/pkcs11"
	"cardbridge/internal/text/escape"
	"cardbridge/pcsc"
	"cardbridge/pcsc/system"
)

const modulesHelp = `List the PKCS#11 modules that were found or added, and how each is.

--json prints a list with path, source, state, explanation, and perhaps product
and detail. The source is one of:
  policy      named in the administrator's policy
  added       by modules add, which takes up to 32
  usual-path  found where OpenSC or an issuer's software installs it
  p11-kit     registered there; "disable-in: cardbridge" switches it off

The state is one of:
  works            it starts and lists its tokens
  loads            it was not started, because a program is connected to a card
  missing          the file is gone, is no module, or lacks a library
  wrong-processor  it is 32-bit, or for another processor
  failed           it crashed, hung or reported an error
  passed-over      p11-kit has it, but it is a key store, a TPM, a proxy,
                   remote or for other programs; modules add has it used
  forbidden        the policy has switched it off

It exits with 1 if modules.json or opensc.conf is damaged. Such a file is left
as it is, and not used.`

func modulesCommand() *cobra.Command {
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "modules",
		Short: "List the PKCS#11 modules that were found or added, and how each is",
		Long:  modulesHelp,
		Args:  cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			modules, _ := usersModules(cmd.ErrOrStderr()) // the installed ones need no home
			// A module is still worth listing on a machine that has no readers to offer it.
			if readers, err := (backend.Options{}).OpenForCommand(func(error) {}); err == nil {
				defer readers.Close()
				modules.Readers = readers
			}
			entries, damaged := modules.Known()
			all := pkcs11.Examine(cmd.Context(), modules.Config(), entries, !isAnyCardInUse(cmd.Context(), modules.Readers))
			return errors.Join(printModules(cmd.OutOrStdout(), all, asJSON), damaged, pkcs11.CheckOpenSCSettings())
		},
	}
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON")
	cmd.AddCommand(
		changeModulesCommand("add", "Use the PKCS#11 module at PATH from now on", addModule),
		changeModulesCommand("remove", "Stop using a module that you have added", removeModule),
	)
	return cmd
}

// usersModules are on the system's PC/SC, so they take no USB reader. Their Home is "" if there is an error.
func usersModules(log io.Writer) (daemon.Modules, error) {
	authority, home, err := storage.OpenAuthority()
	return daemon.Modules{Readers: &backend.Backend{ResourceManager: system.New()}, Monitor: host.NewMonitor(), Home: home, Authority: authority, Log: daemon.NewLog(log)}, err
}

// isAnyCardInUse is asked because a module that starts selects applets, which can end another program's login.
func isAnyCardInUse(ctx context.Context, readers pcsc.ResourceManager) bool {
	c, err := readers.EstablishContext(ctx)
	if err != nil {
		return false
	}
	defer func() { _ = c.Release() }()
	states, _ := pcscutil.ReaderStates(ctx, c)
	return slices.ContainsFunc(states, func(state pcsc.ReaderState) bool { return state.Event&(pcsc.StateInUse|pcsc.StateExclusive) != 0 })
}

func changeModulesCommand(name, short string, change func(*cobra.Command, daemon.Modules, string) error) *cobra.Command {
	return &cobra.Command{
		Use:   name + " PATH",
		Short: short,
		RunE: func(cmd *cobra.Command, arguments []string) error {
			if len(arguments) != 1 || arguments[0] == "" {
				return fmt.Errorf(`name one library, in quotes if its path has spaces: cardbridge modules %s "PATH"`, name)
			}
			path, err := filepath.Abs(arguments[0])
			if err != nil {
				return err
			}
			modules, err := usersModules(cmd.ErrOrStderr())
			if err != nil {
				return err
			}
			return change(cmd, modules, path)
		},
	}
}

func addModule(cmd *cobra.Command, modules daemon.Modules, path string) error {
	if policy, _ := modules.Authority.Policy(); policy.NoAddedModules {
		return errors.New(`the policy's "noAddedModules" does not let you add modules; ask your administrator to name it in "pkcs11"`)
	}
	// It is not started, because many modules refuse that until their reader is plugged in.
	health := pkcs11.Examine(cmd.Context(), modules.Config(), []pkcs11.Entry{{Module: pkcs11.Module{Path: path}}}, false)[0]
	if health.State != pkcs11.Loads {
		return fmt.Errorf("nothing was added; the card's manual names its PKCS#11 library: %s", health.Detail)
	}
	if err := pkcs11.OpenAdded(modules.Home).Add(path); err != nil {
		return err
	}
	fmt.Fprintf(cmd.OutOrStdout(), "Added %s. To see what it finds, run: cardbridge certificates\n", escape.Text(path))
	return nil
}

func removeModule(cmd *cobra.Command, modules daemon.Modules, path string) error {
	if err := pkcs11.OpenAdded(modules.Home).Remove(path); err != nil {
		return err
	}
	fmt.Fprintf(cmd.OutOrStdout(), "Removed %s.\n", escape.Text(path))
	return nil
}
