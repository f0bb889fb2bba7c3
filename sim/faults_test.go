package sim_test

import (
	"context"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/pcsc"
	"cardbridge/sim"
)

func alwaysFine(atr string) sim.Card {
	return sim.FuncCard{ATR: unhex(atr), Answer: func(context.Context, []byte) ([]byte, error) { return unhex("9000"), nil }}
}

func (s session) try() error {
	_, err := s.card.Transmit(s.Context(), pcsc.ProtocolT1, unhex("FFCA000000"))
	return err
}

func TestADelayPassesUnlessTheCardIsPulled(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newRig(t)
		reader := b.plug(sim.NewProxDU(0), sim.NewMifare1K())
		s, started := b.connect(reader.Names()[sim.Contactless]), time.Now()
		reader.SetFault(sim.Fault{Delay: time.Minute})
		reader.QueueFault(sim.Fault{Delay: time.Second})
		require.NoError(t, s.try())
		require.NoError(t, s.try())
		time.AfterFunc(time.Second, func() { reader.Remove(sim.Contactless) })
		require.ErrorIs(t, s.try(), pcsc.ErrRemovedCard)
		assert.Equal(t, 62*time.Second, time.Since(started))
	})
}

func TestAMuteCardGivesNoATRUntilTheFaultEnds(t *testing.T) {
	b := newRig(t)
	reader := b.plug(sim.NewProxDU(0))
	reader.SetFault(sim.Fault{Err: pcsc.ErrUnresponsiveCard})
	name := reader.Names()[reader.Insert(alwaysFine(""))]
	assert.True(t, b.state(name).Event.Has(pcsc.StateMute))
	reader.SetFault(sim.Fault{})
	assert.NoError(t, b.connect(name).try())
}

func TestAPulledContactCardUncoversTheContactlessOne(t *testing.T) {
	b := newRig(t)
	reader := b.plug(sim.NewProxDU(0), alwaysFine("3B 80 80 01 01"), alwaysFine(""))
	reader.QueueFault(sim.Fault{Err: pcsc.ErrRemovedCard})
	require.ErrorIs(t, b.connect(reader.Names()[sim.Contact]).try(), pcsc.ErrRemovedCard)
	require.NoError(t, b.client.GetStatusChange(t.Context(), []pcsc.ReaderState{{Reader: reader.Names()[sim.Contactless], Current: pcsc.StateEmpty}}, time.Minute))
	assert.Equal(t, [2]bool{true, false}, b.present(reader))
}

func TestAPullInMidCommandNeverTakesTheNextCard(t *testing.T) {
	b := newRig(t)
	reader := b.plug(sim.NewProxDU(0))
	reader.SetFault(sim.Fault{Err: pcsc.ErrRemovedCard})
	reader.Insert(alwaysFine(""))
	for range 200 {
		s := b.connect(reader.Names()[sim.Contact])
		var both sync.WaitGroup
		both.Go(func() { assert.ErrorIs(t, s.try(), pcsc.ErrRemovedCard) })
		both.Go(func() { reader.Insert(alwaysFine("")) })
		both.Wait()
	}
}

func TestAContactlessRecordingGoesOnTheContactlessInterface(t *testing.T) {
	card, err := sim.Replay("testdata/uid.txt")
	require.NoError(t, err)
	tap(t, card).play("FF CA 00 00 00 > 20226E03 9000")
}
