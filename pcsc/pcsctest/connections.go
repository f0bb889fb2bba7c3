package pcsctest

import (
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/internal/testing/testcard"
	"cardbridge/pcsc"
)

const attrFriendlyName = 0x7FFF0003 // SCARD_ATTR_DEVICE_FRIENDLY_NAME

var connectionBehaviours = []behaviour{
	{"T=1 is preferred", func(f *fixture) {
		card, protocol, err := f.context().Connect(f.ctx, f.rig.Reader, pcsc.ShareShared, anyProtocol)
		require.NoError(f, err)
		assert.Equal(f, pcsc.ProtocolT1, protocol)
		status, err := card.Status(f.ctx)
		require.NoError(f, err)
		assert.Equal(f, pcsc.Status{Reader: f.rig.Reader, State: pcsc.CardSpecific, Protocol: pcsc.ProtocolT1, ATR: testcard.BothProtocols}, status)
	}},
	{"the first connection chooses the protocol", func(f *fixture) {
		card, protocol, err := f.context().Connect(f.ctx, f.rig.Reader, pcsc.ShareShared, pcsc.ProtocolT0)
		require.NoError(f, err)
		assert.Equal(f, pcsc.ProtocolT0, protocol)
		assert.ErrorIs(f, f.connectError(pcsc.ShareShared, pcsc.ProtocolT1), pcsc.ErrProtoMismatch)
		assert.ErrorIs(f, send(f.ctx, card, 1), pcsc.ErrProtoMismatch)
		assert.Empty(f, f.card.Seen())
	}},
	{"raw passes commands through", func(f *fixture) {
		card, protocol, err := f.context().Connect(f.ctx, f.rig.Reader, pcsc.ShareShared, pcsc.ProtocolRaw)
		require.NoError(f, err)
		assert.Equal(f, pcsc.ProtocolRaw, protocol)
		response, err := card.Transmit(f.ctx, protocol, echo(7))
		require.NoError(f, err)
		assert.Equal(f, []byte{0, 7, 0x90, 0}, response)
	}},
	{"bad arguments are refused", func(f *fixture) {
		assert.ErrorIs(f, f.connectError(pcsc.ShareShared, 0), pcsc.ErrProtoMismatch)
		assert.ErrorIs(f, f.connectError(9, anyProtocol), pcsc.ErrInvalidValue)
		card := f.shared()
		_, err := card.Reconnect(f.ctx, pcsc.ShareShared, anyProtocol, pcsc.EjectCard)
		assert.ErrorIs(f, err, pcsc.ErrInvalidValue)
		assert.ErrorIs(f, card.Disconnect(f.ctx, 9), pcsc.ErrInvalidValue)
		assert.ErrorIs(f, card.EndTransaction(f.ctx, 9), pcsc.ErrInvalidValue)
		_, err = card.Transmit(f.ctx, pcsc.ProtocolT1, nil)
		assert.ErrorIs(f, err, pcsc.ErrInvalidParameter)
		_, err = card.Transmit(f.ctx, pcsc.ProtocolT1, make([]byte, pcsc.MaxPayload+1))
		assert.ErrorIs(f, err, pcsc.ErrInsufficientBuffer)
		assert.NoError(f, send(f.ctx, card, 1))
	}},
	{"long commands and responses pass unchanged", func(f *fixture) {
		command := append([]byte{0, testcard.InsPattern, 0xEA, 0x60}, testcard.Pattern(60000)...)
		response, err := f.shared().Transmit(f.ctx, pcsc.ProtocolT1, command)
		require.NoError(f, err)
		assert.Equal(f, append(testcard.Pattern(60000), 0x90, 0), response)
		assert.Equal(f, [][]byte{command}, f.card.Seen())
	}},
	{"an exclusive connection conflicts with every other connection", func(f *fixture) {
		card := f.shared()
		assert.ErrorIs(f, f.connectError(pcsc.ShareExclusive, anyProtocol), pcsc.ErrSharingViolation)
		require.NoError(f, card.Disconnect(f.ctx, pcsc.LeaveCard))
		card = f.connectIn(f.context(), pcsc.ShareExclusive)
		require.NoError(f, card.BeginTransaction(f.ctx))
		for _, mode := range []pcsc.ShareMode{pcsc.ShareShared, pcsc.ShareExclusive, pcsc.ShareDirect} {
			assert.ErrorIs(f, f.connectError(mode, anyProtocol), pcsc.ErrSharingViolation)
		}
	}},
	{"reconnecting changes the mode", func(f *fixture) {
		card := f.connectIn(f.context(), pcsc.ShareExclusive)
		_, err := card.Reconnect(f.ctx, pcsc.ShareShared, anyProtocol, pcsc.LeaveCard)
		require.NoError(f, err)
		require.NoError(f, send(f.ctx, f.shared(), 1))
		_, err = card.Reconnect(f.ctx, pcsc.ShareExclusive, anyProtocol, pcsc.LeaveCard)
		assert.ErrorIs(f, err, pcsc.ErrSharingViolation)
	}},
	{"a reset is reported until it is acknowledged", func(f *fixture) {
		for _, disposition := range []pcsc.Disposition{pcsc.ResetCard, pcsc.UnpowerCard} {
			a, b := f.shared(), f.shared()
			f.logIn(a)
			f.card.Seen()
			require.NoError(f, b.Disconnect(f.ctx, disposition))
			_, statusErr := a.Status(f.ctx)
			_, attributeErr := a.GetAttribute(f.ctx, attrFriendlyName)
			for _, err := range []error{send(f.ctx, a, 1), send(f.ctx, a, 2), statusErr, attributeErr, a.BeginTransaction(f.ctx)} {
				assert.ErrorIs(f, err, pcsc.ErrResetCard)
			}
			assert.Empty(f, f.card.Seen())
			assert.False(f, f.loggedIn())
			_, err := a.Reconnect(f.ctx, pcsc.ShareShared, anyProtocol, pcsc.LeaveCard)
			require.NoError(f, err)
			assert.NoError(f, send(f.ctx, a, 3))
		}
	}},
	{"reconnecting resets the card, unless it acknowledges a reset", func(f *fixture) {
		a, b := f.shared(), f.shared()
		f.logIn(a)
		_, err := a.Reconnect(f.ctx, pcsc.ShareShared, anyProtocol, pcsc.ResetCard)
		require.NoError(f, err)
		assert.False(f, f.loggedIn())
		f.logIn(a)
		_, err = b.Reconnect(f.ctx, pcsc.ShareShared, anyProtocol, pcsc.ResetCard)
		require.NoError(f, err)
		assert.True(f, f.loggedIn())
	}},
	{"a connection that missed a reset can still ask for one", func(f *fixture) {
		stale := f.shared()
		require.NoError(f, f.shared().Disconnect(f.ctx, pcsc.ResetCard))
		f.logIn(f.shared())
		require.NoError(f, stale.Disconnect(f.ctx, pcsc.ResetCard))
		assert.False(f, f.loggedIn())
	}},
	{"leaving, ejecting and releasing keep the card's state", func(f *fixture) {
		c := f.context()
		f.logIn(f.connectIn(c, pcsc.ShareExclusive))
		require.NoError(f, c.Release())
		for _, disposition := range []pcsc.Disposition{pcsc.LeaveCard, pcsc.EjectCard} {
			card := f.shared()
			require.NoError(f, card.Disconnect(f.ctx, disposition))
			assert.ErrorIs(f, card.Disconnect(f.ctx, disposition), pcsc.ErrInvalidHandle)
			assert.True(f, f.loggedIn())
		}
	}},
	{"a direct connection negotiates nothing", func(f *fixture) {
		card, protocol, err := f.context().Connect(f.ctx, f.rig.Reader, pcsc.ShareDirect, 0)
		require.NoError(f, err)
		assert.Zero(f, protocol)
		status, err := card.Status(f.ctx)
		require.NoError(f, err)
		assert.Equal(f, pcsc.CardNegotiable, status.State)
		assert.NoError(f, send(f.ctx, f.shared(), 1))
	}},
	{"attribute and control calls reach the reader", func(f *fixture) {
		card := f.shared()
		name, err := card.GetAttribute(f.ctx, attrFriendlyName)
		require.NoError(f, err)
		assert.Equal(f, f.rig.Reader+"\x00", string(name))
		_, err = card.GetAttribute(f.ctx, 0x12345678)
		assert.ErrorIs(f, err, pcsc.ErrUnsupportedFeature)
		_, err = card.Control(f.ctx, 3400, nil)
		assert.ErrorIs(f, err, pcsc.ErrUnsupportedFeature)
	}},
}
