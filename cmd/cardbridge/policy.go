package main

import (
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/spf13/cobra"

	"cardbridge/cmd/cardbridge/internal/storage"
	"cardbridge/permissions"
)

func policyCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "policy", Short: "Check the administrator's policy, and see what it gives a site", Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error { return cmd.Help() },
	}
	cmd.AddCommand(policyCheckCommand(), policyExplainCommand())
	return cmd
}

// openPolicy opens the policy in file or, if that is nil, the one in force.
func openPolicy(file *string) (*permissions.Authority, error) {
	if file == nil {
		return permissions.New(storage.WithPolicy(permissions.Config{})), nil
	}
	// To an authority, a missing file only means that there is no policy.
	if _, err := os.Stat(*file); err != nil {
		return nil, fmt.Errorf("%w; name a policy.json, a .plist or a .mobileconfig", err)
	}
	return permissions.New(permissions.Config{PolicyFile: *file}), nil
}

// policyMistake drops the words that say that every site is blocked, if the file is only a draft.
func policyMistake(file *string, err error) error {
	if file == nil {
		return err
	}
	return fmt.Errorf("this policy would block every site: %s: %w", *file, errors.Unwrap(err))
}

func policyCheckCommand() *cobra.Command {
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "check [FILE]",
		Short: "Check a policy file or profile, or else the policy in force, and print it as it is understood",
		Args:  cobra.MaximumNArgs(1),
		RunE: func(cmd *cobra.Command, arguments []string) error {
			var file *string
			if len(arguments) == 1 {
				file = &arguments[0]
			}
			authority, err := openPolicy(file)
			if err != nil {
				return err
			}
			policy, err := authority.Policy()
			if err != nil {
				return policyMistake(file, err)
			}
			r := policyReport{Source: authority.PolicySource(), Policy: policy}
			if _, err := os.Lstat(storage.PolicyFile()); err == nil && file == nil && r.Source != storage.PolicyFile() {
				r.Ignored = storage.PolicyFile()
			}
			return printPolicyReport(cmd.OutOrStdout(), r, asJSON)
		},
	}
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON")
	return cmd
}

type explainFlags struct {
	kinds  []string
	reader string
	file   *string
	asJSON bool
}

func policyExplainCommand() *cobra.Command {
	var flags explainFlags
	var file string
	cmd := &cobra.Command{
		Use:   "explain ORIGIN",
		Short: "Say what the policy gives a site, and by which setting",
		RunE: func(cmd *cobra.Command, arguments []string) error {
			if len(arguments) != 1 || cmd.Flags().Changed("reader") && flags.reader == "" {
				return errors.New(`name one site, and perhaps a reader: cardbridge policy explain https://example.com --reader "NAME"`)
			}
			if cmd.Flags().Changed("file") {
				flags.file = &file
			}
			return explainPolicy(cmd.OutOrStdout(), arguments[0], flags)
		},
	}
	cmd.Flags().StringSliceVar(&flags.kinds, "kind", []string{"raw", "identity", "nfc"}, "the `KIND` of access")
	cmd.Flags().StringVar(&flags.reader, "reader", "", "the reader's own whole `NAME`, as cardbridge readers prints it")
	cmd.Flags().StringVar(&file, "file", "", "use the policy in `FILE`, and not the one in force")
	cmd.Flags().BoolVar(&flags.asJSON, "json", false, "print JSON")
	return cmd
}

func explainPolicy(out io.Writer, site string, flags explainFlags) error {
	origin, err := permissions.ParseOrigin(site)
	if err != nil {
		return err
	}
	authority, err := openPolicy(flags.file)
	if err != nil {
		return err
	}
	r := explanation{Origin: origin, Reader: flags.reader, Source: authority.PolicySource()}
	for _, name := range flags.kinds {
		kind, err := permissions.ParseKind(name)
		if err != nil {
			return fmt.Errorf("--kind: %w", err)
		}
		ruling, err := authority.Explain(permissions.Question{Origin: origin, Reader: flags.reader, Kind: kind})
		if err != nil {
			return policyMistake(flags.file, err)
		}
		r.Kinds = append(r.Kinds, explainedKind{name, outcomeOf(ruling), append([]permissions.Setting{}, ruling.Settings...)})
	}
	return r.print(out, flags.asJSON)
}
