package rm

import (
	"context"
	"errors"
	"slices"

	"cardbridge/pcsc"
)

// LocateCards fills in the states at once, and sets [pcsc.StateATRMatch] for each
// reader that holds a card of one of the types. Unknown types are ignored.
func (c *Context) LocateCards(ctx context.Context, cardTypes []string, states []pcsc.ReaderState) error {
	if err := c.GetStatusChange(ctx, states, 0); err != nil && !errors.Is(err, pcsc.ErrTimeout) {
		return err
	}
	resources, err := c.database.Read()
	if err != nil {
		return err
	}
	wanted := func(name string) bool { return slices.Contains(cardTypes, name) }
	for i := range states {
		state := &states[i]
		if len(state.ATR) > 0 && slices.ContainsFunc(resources.ListCardTypes(state.ATR), wanted) {
			state.Event |= pcsc.StateATRMatch
		}
		if (state.Event ^ state.Current).Has(pcsc.StateATRMatch) && !state.Event.Has(pcsc.StateIgnore) {
			state.Event |= pcsc.StateChanged
		}
	}
	return nil
}
