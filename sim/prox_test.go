package sim_test

import (
	"context"
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/internal/testing/testcard"
	"cardbridge/pcsc"
	"cardbridge/sim"
)

func TestGuideReaderNameOnLinux(t *testing.T) {
	b := newRig(t)
	b.plug(sim.NewProxDU(0))
	b.plug(sim.NewProxSU(1))
	b.plug(sim.NewProxDU(2))
	require.ErrorIs(t, sim.NewProxDU(2).Plug(b.manager), pcsc.ErrDuplicateReader)
	names, err := b.client.ListReaders(t.Context())
	require.NoError(t, err)
	assert.Equal(t, []string{
		"Gemalto Prox-DU (00000001) 00 00", "Gemalto Prox-DU (00000001) 00 01",
		"Gemalto Prox-SU (00000002) 01 00", "Gemalto Prox-SU (00000002) 01 01",
		"Gemalto Prox-DU (00000003) 02 00", "Gemalto Prox-DU (00000003) 02 01",
	}, names)
}

func TestGuideKnownIssuesContactlessIsT1Only(t *testing.T) {
	b := newRig(t)
	names := b.plug(sim.NewProxSU(0), classic(), testcard.New(testcard.OnlyT0)).Names()
	_, _, err := b.client.Connect(t.Context(), names[sim.Contactless], pcsc.ShareShared, pcsc.ProtocolT0)
	require.ErrorIs(t, err, pcsc.ErrProtoMismatch)
	for i, want := range []pcsc.Protocol{pcsc.ProtocolT1, pcsc.ProtocolT0} {
		_, protocol, err := b.client.Connect(t.Context(), names[i], pcsc.ShareShared, pcsc.ProtocolT0|pcsc.ProtocolT1)
		require.NoError(t, err)
		assert.Equal(t, want, protocol)
	}
}

func TestGuideKnownIssuesTheInterfacesTakeTurns(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b, slow := newRig(t), testcard.New(testcard.FastT1)
		reader := b.plug(sim.NewProxSU(0), sim.TypeB{}.Present(slow), testcard.New(testcard.FastT1))
		contactless, contact := b.connect(reader.Names()[0]), b.connect(reader.Names()[1])
		go func() {
			_, err := contactless.card.Transmit(context.Background(), pcsc.ProtocolT1, []byte{0, testcard.InsHang, 0, 0})
			assert.ErrorIs(t, err, pcsc.ErrRemovedCard)
		}()
		<-slow.Hanging
		answer := make(chan string, 1)
		go func() { answer <- contact.send("00EE0102") }()
		synctest.Wait()
		assert.Empty(t, answer)
		reader.Remove(sim.Contactless)
		assert.Equal(t, "01029000", <-answer)
		synctest.Wait()
	})
}

func TestAContactCardSwitchesTheProxDUsFieldOff(t *testing.T) {
	b := newRig(t)
	reader := b.plug(sim.NewProxDU(0), classic())
	s := b.connect(reader.Names()[0])
	reader.Remove(sim.Contact)
	s.play(openBlock)
	assert.Equal(t, sim.Contact, reader.Insert(testcard.New(testcard.FastT1)))
	assert.Equal(t, [2]bool{false, true}, b.present(reader))
	assert.Equal(t, sim.Contactless, reader.Insert(ultralight()))
	assert.Equal(t, [2]bool{false, true}, b.present(reader))
	reader.Remove(sim.Contact)
	assert.Equal(t, [2]bool{true, false}, b.present(reader))
	b.connect(reader.Names()[0]).play("FFB0000400 > 00000000 9000")
}

func TestGuideInterfacingWithContactCardsTheProxSUSeesNoSAMMove(t *testing.T) {
	b := newRig(t)
	reader := b.plug(sim.NewProxSU(0), classic())
	reader.Insert(testcard.New(testcard.FastT1))
	assert.Equal(t, [2]bool{true, false}, b.present(reader))
	b.plug(reader)
	s := b.connect(reader.Names()[sim.Contact])
	s.play("00EE0102 > 0102 9000")
	reader.Remove(sim.Contact)
	assert.Equal(t, [2]bool{true, true}, b.present(reader))
	_, err := s.card.Transmit(t.Context(), pcsc.ProtocolT1, unhex("00EE0102"))
	require.ErrorIs(t, err, pcsc.ErrUnresponsiveCard)
	assert.Equal(t, [2]bool{true, false}, b.present(b.plug(reader)))
}

func TestGuideLoadKeysStayWithTheReaderAndVolatileOnesUntilItIsUnplugged(t *testing.T) {
	const lasting, volatile = "FF860000 05 0100006100 >", "FF860000 05 0100006150 >"
	b, card := newRig(t), classic()
	reader := b.plug(sim.NewProxDU(0), card)
	name := reader.Names()[0]
	b.connect(name).play("FF822000 06"+keyB+"> 9000", "FF820050 06"+keyB+"> 9000")
	reader.Insert(sim.NewMifare4K())
	b.connect(name).play(lasting+"9000", volatile+"9000")
	reader.Unplug()
	b.plug(reader)
	b.connect(name).play(lasting+"9000", volatile+"6982")
	tap(t, card).play(lasting+"6982", volatile+"6982")
}

func TestAPlainReaderTakesAnyKeyInAnySlotAndHasNoCommandsOfItsOwn(t *testing.T) {
	b, reader := newRig(t), sim.NewReader("plain")
	reader.Insert(classic())
	require.NoError(t, reader.Plug(b.manager))
	b.connect("plain").play("FF820000 06"+keyB+"> 9000", "FF860000 05 0100006100 > 9000", "FFFC000000 > 6D00", "FFDE0000 01 60 > 6D00")
	require.NoError(t, reader.Plug(b.manager))
	b.connect("plain").play("FF860000 05 0100006100 > 6982", openBlock)
}
