package pcsctest

import (
	"context"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"cardbridge/internal/testing/testcard"
	"cardbridge/pcsc"
)

// withAnyCard names the behaviours whose outcome does not depend on the card or the reader.
var withAnyCard = []string{
	"lists the reader", "a released context is invalid", "a name that is not quite the reader's is unknown",
	"ignored readers are not waited for", "a wait times out", "the pseudo-reader has a count", "a wait can be cancelled however early",
	"a waiting context holds no card, and its release frees everything", "an exclusive connection conflicts with every other connection",
	"reconnecting changes the mode", "transactions and commands are served in order", "transactions nest",
	"whatever waits for a transaction can be cancelled", "a release ends the wait for another program", "the outer transaction ends even after a reset",
}

// selectNothing asks for an application that no card has. It is the only command that a real card gets.
var selectNothing = []byte{0x00, 0xA4, 0x04, 0x00, 0x08, 0xF0, 'n', 'o', 't', 'h', 'i', 'n', 'g'}

// RunWithRealCard runs those behaviours that need no test card, with whatever card is in the reader.
// It resets that card, and sends it only a SELECT that finds nothing. outsider is as in [Rig].
// It returns the names of the behaviours that failed.
func RunWithRealCard(t *testing.T, manager, outsider pcsc.ResourceManager, reader string) (failed []string) {
	all := slices.Concat(contextBehaviours, connectionBehaviours, transactionBehaviours)
	for _, name := range withAnyCard {
		at := slices.IndexFunc(all, func(b behaviour) bool { return b.name == name })
		require.NotEqual(t, -1, at, name)
		passed := t.Run(name, func(t *testing.T) {
			ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
			t.Cleanup(cancel)
			double := testcard.New(testcard.BothProtocols)
			rig := Rig{Manager: harmlessManager{manager, double}, Outsider: harmlessManager{outsider, double}, Reader: reader}
			all[at].check(&fixture{T: t, suite: &suite{rig: rig, card: double}, ctx: ctx})
		})
		if !passed {
			failed = append(failed, name)
		}
	}
	return failed
}

// harmlessManager sends a real card selectNothing in place of each command. Once that has been
// answered, it gives the command to a test card, which so learns in which order they were served.
type harmlessManager struct {
	pcsc.ResourceManager
	double *testcard.Card
}

func (m harmlessManager) EstablishContext(ctx context.Context) (pcsc.Context, error) {
	c, err := m.ResourceManager.EstablishContext(ctx)
	return harmlessContext{c, m.double}, err
}

type harmlessContext struct {
	pcsc.Context
	double *testcard.Card
}

func (c harmlessContext) Connect(ctx context.Context, reader string, mode pcsc.ShareMode, preferred pcsc.Protocol) (pcsc.Card, pcsc.Protocol, error) {
	card, active, err := c.Context.Connect(ctx, reader, mode, preferred)
	return harmlessCard{card, active, c.double}, active, err
}

type harmlessCard struct {
	pcsc.Card
	active pcsc.Protocol
	double *testcard.Card
}

func (c harmlessCard) Transmit(ctx context.Context, _ pcsc.Protocol, command []byte) ([]byte, error) {
	// The transaction keeps the next command from overtaking this one on its way to the test card.
	if err := c.BeginTransaction(ctx); err != nil {
		return nil, err
	}
	defer func() { _ = c.EndTransaction(ctx, pcsc.LeaveCard) }()
	if _, err := c.Card.Transmit(ctx, c.active, selectNothing); err != nil {
		return nil, err
	}
	return c.double.Transmit(ctx, command)
}

func (harmlessCard) Control(context.Context, uint32, []byte) ([]byte, error) {
	return nil, pcsc.ErrUnsupportedFeature
}

func (harmlessCard) SetAttribute(context.Context, uint32, []byte) error {
	return pcsc.ErrUnsupportedFeature
}
