package main

import (
	"io"

	"github.com/spf13/cobra"

	"cardbridge/cmd/cardbridge/internal/daemon"
	"cardbridge/cmd/cardbridge/internal/storage"
	"cardbridge/manifest"
)

const browserUsage = "only this browser: `NAME` is chrome, chromium, edge, brave, vivaldi, opera, firefox, or another such as edge-dev or librewolf"

func installCommands() []*cobra.Command {
	var in manifest.Installation
	install := installationCommand("install", "Let your browsers start cardbridge", &in, manifest.Installation.Install)
	install.Flags().BoolVar(&in.AtLogin, "at-login", false, "also start cardbridge serve at each login")
	install.Flags().BoolVar(&in.System, "system", false, "install for every user of the machine; needs root or an administrator")
	install.Flags().StringArrayVar(&in.ExtensionIDs, "extension-id", nil, "also let the extension with this `ID` start cardbridge (repeatable; remembered)")
	install.Flags().StringVar(&in.ChromeStoreID, "chrome-store-id", "", "with --system, bring the extension with this `ID` from the Chrome Web Store (remembered)")
	install.Flags().StringVar(&in.EdgeStoreID, "edge-store-id", "", "with --system, bring the extension with this `ID` from Edge Add-ons (remembered)")

	uninstall := installationCommand("uninstall", "Undo install, and keep your grants", &in, manifest.Installation.Uninstall)
	uninstall.Flags().BoolVar(&in.AtLogin, "at-login", false, "only stop cardbridge serve from starting at login")
	uninstall.Flags().BoolVar(&in.System, "system", false, "undo install --system; needs root or an administrator")
	uninstall.Flags().StringArrayVar(&in.ExtensionIDs, "extension-id", nil, "only stop the extension with this `ID` from starting cardbridge (repeatable)")
	return []*cobra.Command{install, uninstall}
}

func installationCommand(name, short string, in *manifest.Installation, do func(manifest.Installation, io.Writer) error) *cobra.Command {
	cmd := &cobra.Command{
		Use:   name,
		Short: short,
		Args:  cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) (err error) {
			in.Extension, in.PolicyExtensionIDs = extension(), policyExtensionIDs
			if in.System {
				in.Folder = storage.SystemFolder
			} else if in.Folder, err = storage.Home(); err != nil {
				return err
			}
			if in.Program, err = daemon.Program(); err != nil {
				return err
			}
			return do(*in, cmd.OutOrStdout())
		},
	}
	cmd.Flags().StringVar(&in.Browser, "browser", "", browserUsage)
	cmd.Flags().StringVar(&in.UserDataDir, "user-data-dir", "", "only the Chromium-family browser that runs with this `DIR`")
	return cmd
}

func policyExtensionIDs() ([]string, error) {
	authority, _, _ := storage.OpenAuthority() // The policy can be read without a home folder.
	policy, err := authority.Policy()
	return policy.ExtensionIDs, err
}
