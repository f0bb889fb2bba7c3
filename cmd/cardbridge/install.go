package main

import (
	"io"
	"os"

	"github.com/spf13/cobra"

	"cardbridge/cmd/cardbridge/internal/storage"
	"cardbridge/manifest"
)

const browserUsage = "only this browser: `NAME` is chrome, chromium, edge, brave, vivaldi or firefox"

func installCommands() []*cobra.Command {
	return []*cobra.Command{
		installationCommand("install", "Let your browsers start cardbridge", "also start cardbridge serve at each login", manifest.Installation.Install),
		installationCommand("uninstall", "Undo install, and keep your grants", "only stop cardbridge serve from starting at login", manifest.Installation.Uninstall),
	}
}

func installationCommand(name, short, atLogin string, do func(manifest.Installation, io.Writer) error) *cobra.Command {
	in := manifest.Installation{Extension: extension()}
	cmd := &cobra.Command{
		Use:   name,
		Short: short,
		Args:  cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) (err error) {
			if in.Folder, err = storage.Home(); err != nil {
				return err
			}
			if in.Program, err = os.Executable(); err != nil {
				return err
			}
			return do(in, cmd.OutOrStdout())
		},
	}
	cmd.Flags().StringVar(&in.Browser, "browser", "", browserUsage)
	cmd.Flags().StringVar(&in.UserDataDir, "user-data-dir", "", "only the Chromium-family browser that runs with this `DIR`")
	cmd.Flags().BoolVar(&in.AtLogin, "at-login", false, atLogin)
	return cmd
}
