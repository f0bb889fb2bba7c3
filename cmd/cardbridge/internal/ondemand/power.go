package ondemand

import (
	"context"
	"sync"

	"cardbridge/pcsc"
	"cardbridge/rm"
)

// powerOffCards switches every card off, so that a verified PIN does not pass to the next
// program that takes the reader. It waits for a card that is busy, and leaves that card on if
// ctx ends first.
func powerOffCards(ctx context.Context, manager *rm.Manager) {
	c, err := manager.EstablishContext(ctx)
	if err != nil {
		return // a closed manager can reach no card
	}
	defer func() { _ = c.Release() }()
	readers, _ := c.ListReaders(ctx)
	var working sync.WaitGroup
	for _, reader := range readers {
		working.Go(func() {
			// A direct connection does not power up a card that is already off.
			if card, _, err := c.Connect(ctx, reader, pcsc.ShareDirect, 0); err == nil {
				_ = card.Disconnect(ctx, pcsc.UnpowerCard)
			}
		})
	}
	working.Wait()
}
