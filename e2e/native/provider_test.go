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
	cards := piv.New(backend)
	keys, err := cards.Keys(t.Context())
	require.NoError(t, err)
	require.Len(t, keys, 2)

	digest := make([]byte, 32)
	var wrong *provider.WrongPINError
	_, err = keys[0].Signer.Sign(t.Context(), []byte("654321"), "ES256", digest)
	require.ErrorAs(t, err, &wrong)
	assert.Equal(t, 2, wrong.TriesLeft)
	for _, key := range keys {
		signature, err := key.Signer.Sign(t.Context(), []byte("123456"), key.Algorithms[0], digest)
		require.NoError(t, err)
		assert.True(t, key.Algorithms[0].Verify(key.Certificate.PublicKey, digest, signature))
	}

	held, _, err := other.Connect(t.Context(), keys[0].Reader, pcsc.ShareShared, pcsc.ProtocolT1)
	require.NoError(t, err)
	require.NoError(t, held.BeginTransaction(t.Context()))
	_, err = cards.Keys(t.Context())
	require.ErrorIs(t, err, pcsc.ErrSharingViolation)
	require.NoError(t, held.EndTransaction(t.Context(), pcsc.LeaveCard))
	keys, err = cards.Keys(t.Context())
	require.NoError(t, err)
	assert.Equal(t, 3, keys[0].PIN.TriesLeft, "an unlocked card does not tell its tries")
}
