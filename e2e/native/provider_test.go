//go:build e2e && linux

package native

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/e2e/rig"
	"cardbridge/internal/provider"
	"cardbridge/internal/provider/piv"
	"cardbridge/pcsc"
	"cardbridge/pcsc/system"
	"cardbridge/sim"
)

func TestThePIVProviderOnPCSCD(t *testing.T) {
	rig.StartPCSCD(t)
	card, err := sim.NewIssuedPIV()
	require.NoError(t, err)
	defer rig.InsertOverVPCD(t, card)()
	backend := system.New()
	other := rig.Establish(t, backend)
	rig.AwaitCard(t, other)
	find := func() provider.Findings {
		return provider.FindAll(t.Context(), []provider.Provider{piv.Provider{}}, backend)
	}
	keys := find().Keys
	require.Len(t, keys, 2)

	digest := make([]byte, 32)
	sign := func(key provider.Key, pin string, triesShown int) ([][]byte, error) {
		return key.Signer.Sign(t.Context(), provider.Login{PIN: []byte(pin), TriesShown: triesShown}, provider.Batch{Algorithm: key.Algorithms[0], Digests: [][]byte{digest}})
	}
	var wrong *provider.WrongPINError
	_, err = sign(keys[0], "654321", 3)
	require.ErrorAs(t, err, &wrong)
	assert.Equal(t, 2, wrong.TriesLeft)
	for _, key := range keys {
		signatures, err := sign(key, "123456", 2)
		require.NoError(t, err)
		assert.True(t, key.Algorithms[0].Verify(key.Certificate.PublicKey, digest, signatures[0]))
	}

	held, _, err := other.Connect(t.Context(), keys[0].Reader(), pcsc.ShareShared, pcsc.ProtocolT1)
	require.NoError(t, err)
	require.NoError(t, held.BeginTransaction(t.Context()))
	busy := find().Omissions
	require.Len(t, busy, 1)
	require.Equal(t, provider.Busy, busy[0].Reason)
	require.NoError(t, held.EndTransaction(t.Context(), pcsc.LeaveCard))
	assert.Equal(t, 3, find().Keys[0].PIN.TriesLeft, "an unlocked card does not tell its tries")
}
