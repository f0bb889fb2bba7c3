package main

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"cardbridge/cmd/cardbridge/internal/storage"
	"cardbridge/host/native"
	"cardbridge/permissions"
)

func permissionsCommand() *cobra.Command {
	var asJSON bool
	list := func(cmd *cobra.Command, _ []string) error { return listGrants(cmd.OutOrStdout(), asJSON) }
	cmd := &cobra.Command{Use: "permissions", Short: "List, grant and revoke what sites may do", Args: cobra.NoArgs, RunE: list}
	cmd.PersistentFlags().BoolVar(&asJSON, "json", false, "print JSON")
	cmd.AddCommand(
		&cobra.Command{Use: "list", Short: "List the grants and the administrator's policy", Args: cobra.NoArgs, RunE: list},
		grantCommand(&asJSON),
		changeCommand("block", "Refuse a site, or its use of one reader, without asking", &asJSON, block),
		changeCommand("revoke", "Forget a site's grants and blocks, or those for one reader, and cut its connections", &asJSON, revoke),
		&cobra.Command{
			Use: "log", Short: "Show who used which reader, and when", Args: cobra.NoArgs,
			RunE: func(cmd *cobra.Command, _ []string) error { return listAudit(cmd.OutOrStdout(), asJSON) },
		},
	)
	return cmd
}

// grantTarget is the site and the reader that a grant, block or revoke command acts on.
type grantTarget struct {
	authority *permissions.Authority
	home      string
	origin    permissions.Origin
	reader    string
}

func changeCommand(name, short string, asJSON *bool, do func(grantTarget) error) *cobra.Command {
	var c grantTarget
	cmd := &cobra.Command{
		Use:   name + " ORIGIN",
		Short: short,
		RunE: func(cmd *cobra.Command, arguments []string) (err error) {
			if len(arguments) != 1 || cmd.Flags().Changed("reader") && c.reader == "" {
				return fmt.Errorf(`name one site, and perhaps a reader: cardbridge permissions %s https://example.com --reader "NAME"`, name)
			}
			if c.origin, err = permissions.ParseOrigin(arguments[0]); err != nil {
				return err
			}
			if c.authority, c.home, err = storage.OpenAuthority(); err != nil {
				return err
			}
			if err := do(c); err != nil {
				return err
			}
			if override := c.authority.Overrule(c.origin); override != "" && !isForNarrowKind(cmd) {
				fmt.Fprintf(cmd.ErrOrStderr(), "cardbridge: that changes nothing while %s\n", override)
			}
			return listSite(cmd.OutOrStdout(), c.origin, *asJSON)
		},
	}
	cmd.Flags().StringVar(&c.reader, "reader", "", "the reader's whole `NAME`, as cardbridge readers prints it")
	return cmd
}

// isForNarrowKind reports whether the command is about another kind of access than raw.
func isForNarrowKind(cmd *cobra.Command) bool {
	kind, _ := cmd.Flags().GetString("kind") // "" for a command that has no such flag
	return kind != "" && kind != "raw"
}

func grantCommand(asJSON *bool) *cobra.Command {
	var all bool
	var kindName string
	cmd := changeCommand("grant", "Always let a site see the readers, and perhaps use them", asJSON, func(c grantTarget) error {
		kind, err := permissions.ParseKind(kindName)
		if err != nil {
			return fmt.Errorf("--kind: %w", err)
		} else if kind != permissions.Raw && (all || c.reader != "") {
			return fmt.Errorf("a grant of the kind %s names no reader; leave out --reader and --all-readers", kind)
		}
		grants := []permissions.Grant{{Origin: c.origin, Kind: kind, Decision: permissions.Always}}
		if all || c.reader != "" {
			grants = append(grants, permissions.Grant{Origin: c.origin, Reader: c.reader, AllReaders: all, Decision: permissions.Always})
		}
		// Running daemons must first save the blocks and revocations that they hold in memory, or
		// saving them later would undo this grant. The error is ignored here because the listing that
		// follows reports a daemon that does not answer.
		_, _ = native.Sync(c.home)
		return c.authority.Put(grants...)
	})
	cmd.Flags().BoolVar(&all, "all-readers", false, "let it use every reader")
	cmd.Flags().StringVar(&kindName, "kind", "raw", "the `KIND` of access: raw (any command), identity (signatures that you confirm), or nfc (the records of tags)")
	cmd.MarkFlagsMutuallyExclusive("reader", "all-readers")
	return cmd
}

// block asks the running daemons to store the block, because they enforce it even if it cannot
// be saved. If none has stored it, this command does.
func block(c grantTarget) error {
	stored, liveErr := native.Block(c.home, c.origin, c.reader)
	if stored {
		return liveErr
	}
	return explainUnsaved(c.authority.Put(permissions.Grant{Origin: c.origin, Reader: c.reader, Decision: permissions.Block}), liveErr)
}

func revoke(c grantTarget) error {
	live, liveErr := native.Revoke(c.home, c.origin, c.reader)
	stored, err := c.authority.Revoke(c.origin, c.reader)
	if err = explainUnsaved(err, liveErr); err == nil && live+stored == 0 {
		return fmt.Errorf("%s has no such grant; cardbridge permissions lists those there are", c.origin)
	}
	return err
}

// explainUnsaved joins this command's error with the daemons' error. A decision that could not
// be saved stays in force only while a daemon holds it in memory, so if no daemon does, the
// message says that the decision has no effect.
func explainUnsaved(own, daemons error) error {
	unsaved, ok := errors.AsType[*permissions.UnsavedError](own)
	if !ok {
		return errors.Join(own, daemons)
	}
	if _, held := errors.AsType[*permissions.UnsavedError](daemons); held {
		return daemons
	}
	return errors.Join(fmt.Errorf("%s was not saved, and has no effect, since no running cardbridge holds it: %w", unsaved.What, unsaved.Cause), daemons)
}
