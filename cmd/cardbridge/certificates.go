package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"

	"github.com/spf13/cobra"

	"cardbridge/cmd/cardbridge/internal/backend"
	"cardbridge/cmd/cardbridge/internal/daemon"
	"cardbridge/cmd/cardbridge/internal/storage"
	"cardbridge/host"
	"cardbridge/internal/provider"
	"cardbridge/pcsc"
)

const certificatesHelp = `List the certificates with which you can sign in and sign.

It needs no PIN. It also names each certificate, card and module that was left
out, and says why and what to do. It exits with 1 if a module of --pkcs11 fails,
or if there is no certificate and a card or module has failed or is busy.

--json has one entry for each use of a key. An entry that --all adds has no use,
but a reason such as weak-key, an explanation and perhaps a detail.`

func certificatesCommand() *cobra.Command {
	var asJSON, all bool
	var options backend.Options
	var modules []string
	cmd := &cobra.Command{
		Use:     "certificates",
		Short:   "List the certificates with which you can sign in and sign",
		Long:    certificatesHelp,
		Example: "  cardbridge certificates\n  cardbridge certificates --sim generic:piv",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			named, err := modulePaths(modules, io.Discard) // a missing one is reported below
			if err != nil {
				return err
			}
			readers, err := options.OpenOrJoinSimulator(cmd.Context(), func(problem error) { fmt.Fprintln(cmd.ErrOrStderr(), "cardbridge:", problem) })
			if err != nil {
				return err
			}
			defer readers.Close()
			found := findCertificates(cmd, readers, named)
			return errors.Join(printCertificates(cmd.OutOrStdout(), found, asJSON, all), whyIncomplete(cmd.Context(), found, readers, named))
		},
	}
	addBackendFlags(cmd, &options)
	addModuleFlag(cmd, &modules)
	cmd.Flags().BoolVar(&asJSON, "json", false, "print the list as JSON, with each certificate in base64")
	cmd.Flags().BoolVar(&all, "all", false, "with --json, also list what was left out, each with a reason and no use")
	return cmd
}

func findCertificates(cmd *cobra.Command, readers *backend.Backend, named []string) provider.Findings {
	authority, home, _ := storage.OpenAuthority() // the policy needs no home
	modules := daemon.Modules{Readers: readers, Monitor: host.NewMonitor(), Home: home, Named: named, Authority: authority, Log: daemon.NewLog(cmd.ErrOrStderr())}
	return provider.FindAll(cmd.Context(), modules.Providers(), readers).WithoutNeedlessUnlocks()
}

// whyIncomplete returns the failures that give the command its exit status: that of a module which
// the user has named and, if nothing was found, any other.
func whyIncomplete(ctx context.Context, found provider.Findings, readers pcsc.ResourceManager, named []string) error {
	var failures []error
	for _, o := range found.Omissions {
		failed := o.Reason.IsOfModule() || o.Reason == provider.CardFailed || o.Reason == provider.Busy
		if failed && (len(found.Keys) == 0 || o.Reason.IsOfModule() && slices.Contains(named, o.Module)) {
			failures = append(failures, errors.New(cmp.Or(o.Detail, o.Reason.Explain())))
		}
	}
	if len(found.Keys) == 0 {
		c, err := readers.EstablishContext(ctx)
		if err != nil {
			return errors.Join(append(failures, err)...)
		}
		_ = c.Release()
	}
	return errors.Join(failures...)
}

func addModuleFlag(cmd *cobra.Command, modules *[]string) {
	cmd.Flags().StringArrayVar(modules, "pkcs11", nil, "also look for certificates with the PKCS#11 library at this `MODULE` path (repeatable)")
}

// modulePaths makes the paths whole. A module that is missing is only a warning, since it may yet be installed.
func modulePaths(given []string, warnings io.Writer) (paths []string, err error) {
	for _, path := range given {
		if path == "" {
			return nil, errors.New("--pkcs11 needs the path of a library")
		}
		if path, err = filepath.Abs(path); err != nil {
			return nil, fmt.Errorf("--pkcs11: %w", err)
		}
		if _, err := os.Stat(path); err != nil {
			fmt.Fprintf(warnings, "cardbridge: --pkcs11: %v; install the card's software, or correct the path\n", err)
		}
		paths = append(paths, path)
	}
	return paths, nil
}
