package main

import (
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/spf13/cobra"

	"cardbridge/cmd/cardbridge/internal/daemon"
	"cardbridge/cmd/cardbridge/internal/storage"
	"cardbridge/manifest"
)

const browserUsage = "only this browser: `NAME` is chrome, chromium, edge, brave, vivaldi or firefox"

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
