package main

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"cardbridge/cmd/cardbridge/internal/daemon"
	"cardbridge/manifest"
)

func extension() manifest.Extension {
	return manifest.Extension{Files: daemon.Assets("extension"), Version: version}
}

func extensionCommand() *cobra.Command {
	var out, browser string
	files := extension()
	cmd := &cobra.Command{
		Use:   "extension --out DIR",
		Short: "Write the browser extension into a folder",
		Args:  cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if out == "" {
				return errors.New("say where to write the extension, with --out DIR")
			}
			if err := files.Write(out, browser); err != nil {
				return err
			}
			fmt.Fprintf(cmd.OutOrStdout(), "Wrote the extension to %s\nIt also needs the program: run cardbridge install.\n", out)
			return nil
		},
	}
	cmd.Flags().StringVar(&out, "out", "", "the folder, `DIR`, to write into")
	cmd.Flags().StringVar(&browser, "browser", "", browserUsage)
	cmd.Flags().StringArrayVar(&files.IsolatedApps, "isolated-app", nil, "let the isolated web app with this `ID` connect (repeatable)")
	return cmd
}
