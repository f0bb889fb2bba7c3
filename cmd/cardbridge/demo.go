package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"cardbridge/cmd/cardbridge/internal/daemon"
)

func demoCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "demo",
		Short: "Open a page that signs with a simulated PIV card and reads a contactless one",
		Args:  cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			return daemon.RunDemo(cmd.Context(), version, daemon.NewLog(cmd.ErrOrStderr()), func(url string) {
				fmt.Fprintf(cmd.OutOrStdout(), "The demo is at %s\nThe PIV card's PIN is 123456. Ctrl+C stops it.\n", url)
				openInBrowser(cmd, url)
			})
		},
	}
}
