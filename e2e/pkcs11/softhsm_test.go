//go:build e2e && linux

package pkcs11

import (
	"context"
	"crypto/elliptic"
	"crypto/x509"
	"errors"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/e2e/rig"
	"cardbridge/e2e/tokens"
	"cardbridge/internal/provider"
)

func credential(t testing.TB, name string) tokens.Credential {
	return tokens.SelfSigned(t, name, tokens.ECKey(t, elliptic.P256()), tokens.ForSignIn)
}

func oneKey(t testing.TB) *tokens.SoftHSM {
	hsm := tokens.NewSoftHSM(t)
	hsm.AddToken("Token", pin, credential(t, "Alex"))
	return hsm
}

func TestSoftHSMSignsWithEveryAlgorithm(t *testing.T) {
	t.Parallel()
	hsm := tokens.NewSoftHSM(t)
	hsm.AddToken("Zoë's token", pin,
		credential(t, "P-256"),
		tokens.SelfSigned(t, "P-384", tokens.ECKey(t, elliptic.P384()), tokens.ForSigning),
		tokens.SelfSigned(t, "P-521", tokens.ECKey(t, elliptic.P521()), 0),
		tokens.SelfSigned(t, "RSA 2048", tokens.RSA2048Key(t), tokens.ForSignIn),
		tokens.SelfSigned(t, "RSA 4096", tokens.RSA4096Key(t), tokens.ForSigning),
		tokens.SelfSigned(t, "encryption", tokens.ECKey(t, elliptic.P256()), x509.KeyUsageKeyAgreement))
	config := configWith(hsm.Environment, tokens.SoftHSMModule)
	rsa := []provider.Algorithm{"RS256", "RS384", "RS512", "PS256", "PS384", "PS512"}

	keys := byName(list(t, config))
	require.Len(t, keys, 5)
	for name, want := range map[string]provider.Key{
		"P-256":    {Use: provider.SignIn, Algorithms: []provider.Algorithm{"ES256", "ES384", "ES512"}},
		"P-384":    {Use: provider.Sign, Algorithms: []provider.Algorithm{"ES384", "ES256", "ES512"}},
		"P-521":    {Use: provider.SignIn, Algorithms: []provider.Algorithm{"ES512", "ES256", "ES384"}},
		"RSA 2048": {Use: provider.SignIn, Algorithms: rsa},
		"RSA 4096": {Use: provider.Sign, Algorithms: rsa},
	} {
		key := keys[name]
		want.Certificate, want.Signer = key.Certificate, key.Signer
		want.Module, want.Serial = tokens.SoftHSMModule, key.Serial
		assert.Len(t, key.Serial, 16)
		want.Token, want.PIN = "Zoë's token", provider.PINState{TriesLeft: -1, MinLength: 4, MaxLength: 255}
		require.Equal(t, want, key)
		for _, algorithm := range key.Algorithms {
			checkSignature(t, key, pin, algorithm)
		}
	}

	for mechanism, algorithms := range map[string][]provider.Algorithm{"CKM_RSA_X_509": rsa, "CKM_RSA_PKCS": rsa[:3], "CKM_RSA_PKCS_PSS": rsa[3:]} {
		hsm.LimitMechanisms(mechanism)
		keys = byName(list(t, config))
		require.Len(t, keys, 2, mechanism)
		require.Equal(t, algorithms, keys["RSA 2048"].Algorithms, mechanism)
		for _, algorithm := range algorithms {
			checkSignature(t, keys["RSA 2048"], pin, algorithm)
		}
	}
}

func TestEachTokenHasItsOwnPIN(t *testing.T) {
	t.Parallel()
	hsm := oneKey(t)
	hsm.AddToken("Other", "654321", credential(t, "Sam"))
	config := configWith(hsm.Environment, tokens.SoftHSMModule, tokens.SoftHSMModule)
	listed := list(t, config)
	require.Len(t, listed, 2, "a module that is named twice is loaded once")
	keys := byName(listed)

	assert.ErrorIs(t, trySign(t, keys["Alex"], "123"), provider.ErrPINFormat)
	assert.ErrorIs(t, trySign(t, keys["Alex"], ""), provider.ErrPINFormat)
	assert.Equal(t, &provider.WrongPINError{TriesLeft: 2}, trySign(t, keys["Sam"], pin))
	keys = byName(list(t, config))
	assert.Equal(t, -1, keys["Alex"].PIN.TriesLeft)
	assert.Equal(t, 2, keys["Sam"].PIN.TriesLeft)
	checkSignature(t, keys["Alex"], pin, "ES256")
	checkSignature(t, keys["Sam"], "654321", "ES256")

	hsm.RemoveToken("Token")
	hsm.AddToken("Token", "654321", credential(t, "Kim"))
	assert.ErrorIs(t, trySign(t, keys["Alex"], pin), provider.ErrCardRemoved)
	assert.Equal(t, -1, byName(list(t, config))["Kim"].PIN.TriesLeft, "the new token did not get the PIN")
}

func TestEachLoginHasAChildOfItsOwn(t *testing.T) {
	t.Parallel()
	hsm := oneKey(t)
	config := configWith(nil, tokens.SoftHSMModule)
	var started atomic.Int32
	var refusal error
	events := make(chan string, 16)
	config.Environment = func(context.Context) ([]string, func(), error) {
		started.Add(1)
		return hsm.Environment, func() { events <- "ended" }, nil
	}
	config.Reserve = func(_ context.Context, reader string) (func(), error) {
		events <- "reserved" + reader
		return func() { events <- "released" }, refusal
	}
	expect := func(want ...string) {
		for _, event := range want {
			require.Equal(t, event, rig.Receive(t, events))
		}
	}

	key := list(t, config)[0]
	expect("ended")
	refusal = errors.New("in use")
	assert.ErrorIs(t, trySign(t, key, pin), refusal)
	expect("reserved")
	refusal = nil
	checkSignature(t, key, pin, "ES256")
	expect("reserved", "released", "ended")
	checkSignature(t, key, pin, "ES256")
	expect("reserved", "released", "ended")
	assert.EqualValues(t, 3, started.Load())
}
