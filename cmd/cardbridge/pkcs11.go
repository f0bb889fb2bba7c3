package main

import (
	"github.com/spf13/cobra"

	"cardbridge/internal/provider/pkcs11"
)

// pkcs11ChildCommand is how the program starts itself to load a PKCS#11 module.
func pkcs11ChildCommand() *cobra.Command {
	return &cobra.Command{
		Use:    "pkcs11-child",
		Hidden: true,
		Args:   cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			return pkcs11.ServeChild(cmd.InOrStdin(), cmd.OutOrStdout())
		},
	}
}
