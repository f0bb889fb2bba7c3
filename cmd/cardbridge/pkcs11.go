package main

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/spf13/cobra"

	"cardbridge/cmd/cardbridge/internal/daemon"
	"cardbridge/internal/pcscutil"
	"cardbridge/internal/provider/pkcs11"
	"cardbridge/pcsc"
	"cardbridge/pcsc/system"
)

// pkcs11ChildCommand is how the program starts itself to load a PKCS#11 module.
func pkcs11ChildCommand() *cobra.Command {
	return &cobra.Command{
		Use:    daemon.ModuleCommand,
		Hidden: true,
		Args:   cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			return pkcs11.ServeChild(cmd.InOrStdin(), cmd.OutOrStdout(), resetCardInSlot)
		},
	}
}

// resetCardInSlot resets every card if the slot is not named after a reader. Nobody is left to hear of a failure.
func resetCardInSlot(slot string) {
	// A module that hangs in a transaction is in the way. The system resets that card when this process ends.
	ctx, cancel := context.WithTimeout(context.Background(), 5*time.Second)
	defer cancel()
	c, err := system.New().EstablishContext(ctx)
	if err != nil {
		return
	}
	states, _ := pcscutil.ReaderStates(ctx, c)
	readers := pcscutil.ReadersOfSlot(slot, states)
	var resets sync.WaitGroup
	for _, state := range states {
		if readers == nil || slices.Contains(readers, state.Reader) {
			resets.Go(func() {
				if card, _, err := c.Connect(ctx, state.Reader, pcsc.ShareShared, pcsc.ProtocolT0|pcsc.ProtocolT1); err == nil {
					_ = card.Disconnect(ctx, pcsc.ResetCard)
				}
			})
		}
	}
	resets.Wait()
}
