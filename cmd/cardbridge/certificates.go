package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"cardbridge/cmd/cardbridge/internal/backend"
	"cardbridge/cmd/cardbridge/internal/daemon"
	"cardbridge/cmd/cardbridge/internal/storage"
	"cardbridge/host"
	"cardbridge/internal/provider"
	"cardbridge/internal/provider/piv"
	"cardbridge/internal/text/escape"
)

func certificatesCommand() *cobra.Command {
	var asJSON bool
	var options backend.Options
	var modules []string
	cmd := &cobra.Command{
		Use:     "certificates",
		Short:   "List the certificates with which you can sign in and sign",
		Example: "  cardbridge certificates\n  cardbridge certificates --sim generic:piv",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			named, err := modulePaths(modules, io.Discard) // a missing one is reported below
			if err != nil {
				return err
			}
			readers, err := options.OpenForCommand(func(problem error) { fmt.Fprintln(cmd.ErrOrStderr(), "cardbridge:", problem) })
			if err != nil {
				return err
			}
			defer readers.Close()
			ctx, stop := context.WithCancel(cmd.Context())
			defer stop()
			authority, _, _ := storage.OpenAuthority() // only its policy is used, which needs no home
			builtIn, cardsErr := piv.New(readers).Keys(ctx)
			others, modulesErr := daemon.Modules{
				Readers: readers, Monitor: host.NewMonitor(), Named: named, Authority: authority, Log: daemon.NewLog(cmd.ErrOrStderr()),
			}.Provider().Keys(ctx)
			keys := provider.Merge(builtIn, others)
			if len(keys) > 0 && cardsErr != nil { // a token in software needs no PC/SC service
				fmt.Fprintln(cmd.ErrOrStderr(), "cardbridge:", cardsErr)
				cardsErr = nil
			}
			return errors.Join(printCertificates(cmd.OutOrStdout(), keys, asJSON), cardsErr, modulesErr)
		},
	}
	addBackendFlags(cmd, &options)
	addModuleFlag(cmd, &modules)
	cmd.Flags().BoolVar(&asJSON, "json", false, "print the list as JSON, with each certificate in base64")
	return cmd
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

type certificateReport struct {
	Subject     string               `json:"subject"`
	Issuer      string               `json:"issuer"`
	NotBefore   time.Time            `json:"notBefore"`
	NotAfter    time.Time            `json:"notAfter"`
	Use         provider.Use         `json:"use"`
	Algorithms  []provider.Algorithm `json:"algorithms"`
	Token       string               `json:"token"`
	Reader      string               `json:"reader,omitempty"`
	Certificate []byte               `json:"certificate"`
}

var useWords = map[provider.Use]string{provider.SignIn: "signing in", provider.Sign: "signing"}

func printCertificates(out io.Writer, keys []provider.Key, asJSON bool) error {
	reports := []certificateReport{}
	for _, key := range keys {
		c := key.Certificate
		reports = append(reports, certificateReport{c.Subject.String(), c.Issuer.String(), c.NotBefore, c.NotAfter, key.Use, key.Algorithms, key.Token, key.Reader, c.Raw})
	}
	if asJSON {
		return json.NewEncoder(out).Encode(reports)
	}
	var text strings.Builder
	if len(reports) == 0 {
		text.WriteString("No certificates. Insert a card; if it is not a PIV card, install OpenSC or name its module with --pkcs11.\n")
	}
	for _, r := range reports {
		validity := "valid until"
		if time.Now().After(r.NotAfter) {
			validity = "expired on"
		}
		fmt.Fprintf(&text, "%s\n  for %s, with %s\n  issued by %s, %s %s\n  on %s\n", escape.Text(r.Subject), useWords[r.Use], strings.Trim(fmt.Sprint(r.Algorithms), "[]"),
			escape.Text(r.Issuer), validity, r.NotAfter.Format(time.DateOnly), escape.Text(strings.TrimSuffix(r.Token+", in "+r.Reader, ", in ")))
	}
	_, err := io.WriteString(out, text.String())
	return err
}
