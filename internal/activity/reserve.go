package activity

import (
	"context"

	"cardbridge/pcsc"
)

// Reserve keeps sites off a card while a PKCS#11 module has it unlocked. backend must be one that
// m watches. See cardstate.Tracker.Reserve.
func Reserve(ctx context.Context, m *Monitor, backend pcsc.ResourceManager, reader string) (release func(), err error) {
	return m.states.Reserve(ctx, backend, reader)
}
