package main

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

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

// change is one command's subject.
type change struct {
	authority *permissions.Authority
	home      string
	origin    permissions.Origin
	reader    string
}

func changeCommand(name, short string, asJSON *bool, do func(change) error) *cobra.Command {
	var c change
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
			if c.authority, c.home, err = storedAuthority(); err != nil {
				return err
			}
			if err := do(c); err != nil {
				return err
			}
			if overrule := c.authority.Overrule(c.origin); overrule != "" {
				fmt.Fprintf(cmd.ErrOrStderr(), "cardbridge: that changes nothing while %s\n", overrule)
			}
			return listSite(cmd.OutOrStdout(), c.origin, *asJSON)
		},
	}
	cmd.Flags().StringVar(&c.reader, "reader", "", "the reader's whole `NAME`, as cardbridge readers prints it")
	return cmd
}

func grantCommand(asJSON *bool) *cobra.Command {
	var all bool
	cmd := changeCommand("grant", "Always let a site see the readers, and perhaps use them", asJSON, func(c change) error {
		grants := []permissions.Grant{{Origin: c.origin, Decision: permissions.Always}}
		if all || c.reader != "" {
			grants = append(grants, permissions.Grant{Origin: c.origin, Reader: c.reader, AllReaders: all, Decision: permissions.Always})
		}
		return c.authority.Put(grants...)
	})
	cmd.Flags().BoolVar(&all, "all-readers", false, "let it use every reader")
	cmd.MarkFlagsMutuallyExclusive("reader", "all-readers")
	return cmd
}

func block(c change) error {
	return c.authority.Put(permissions.Grant{Origin: c.origin, Reader: c.reader, Decision: permissions.Block})
}

func revoke(c change) error {
	live, liveErr := native.Revoke(c.home, c.origin, c.reader)
	stored, err := c.authority.Revoke(c.origin, c.reader)
	if err = errors.Join(err, liveErr); err == nil && live+stored == 0 {
		return fmt.Errorf("%s has no such grant; cardbridge permissions lists those there are", c.origin)
	}
	return err
}
