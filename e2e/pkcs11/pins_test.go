//go:build e2e && linux

package pkcs11

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/e2e/rig"
	"cardbridge/e2e/tokens"
	"cardbridge/internal/provider"
	"cardbridge/internal/provider/pkcs11"
)

// recorded returns a token behind a module of testdata/faulty.c, and a function that returns the
// logins since it was last called.
func recorded(t testing.TB, fault string) (config pkcs11.Config, logins func() []string) {
	path := filepath.Join(t.TempDir(), "logins")
	require.NoError(t, os.WriteFile(path, nil, 0o600))
	return configWith(append(oneKey(t).Environment, "LOGINS="+path), faulty(t, fault)), func() []string {
		defer func() { require.NoError(t, os.Truncate(path, 0)) }()
		return strings.Fields(rig.ReadText(t, path))
	}
}

func TestABackupTokenIsAChoiceOfItsOwn(t *testing.T) {
	t.Parallel()
	hsm, shared := tokens.NewSoftHSM(t), credential(t, "Alex")
	hsm.AddToken("Token", pin, shared)
	hsm.AddToken("Backup", "654321", shared)
	byToken := func() map[string]provider.Key {
		keys := map[string]provider.Key{}
		for _, key := range list(t, configWith(hsm.Environment, tokens.SoftHSMModule)) {
			keys[key.Token] = key
		}
		return keys
	}
	keys := byToken()
	require.Len(t, keys, 2)
	assert.NotEqual(t, keys["Token"].Serial, keys["Backup"].Serial)
	checkSignature(t, keys["Backup"], "654321", "ES256")
	checkSignature(t, keys["Token"], pin, "ES256")
	hsm.RemoveToken("Token")
	assert.ErrorIs(t, trySign(t, keys["Token"], pin), provider.ErrCardRemoved)
	assert.Equal(t, -1, byToken()["Backup"].PIN.TriesLeft, "the backup has seen no wrong PIN")
}

func TestASecondPINIsGuessedOnlyOnce(t *testing.T) {
	t.Parallel()
	for _, fault := range []string{"SECOND_PIN", "SECOND_PIN_6982"} {
		config, logins := recorded(t, fault)
		home := t.TempDir()
		config.SecondPINs = pkcs11.OpenSecondPINs(home)
		key := list(t, config)[0]
		refusal := func(login provider.Login) provider.SecondPINError {
			_, err := key.Signer.Sign(t.Context(), login, batchOf("ES256", 2))
			var second *provider.SecondPINError
			require.ErrorAs(t, err, &second, fault)
			return *second
		}
		login := typed(key, pin)
		assert.Empty(t, key.PIN.Second)
		assert.Equal(t, provider.SecondPINError{Name: "01"}, refusal(login), "the PIN is named after its key")
		assert.Equal(t, provider.SecondPINError{Name: "01"}, refusal(login))
		assert.Equal(t, []string{"user:" + pin, "key:" + pin}, logins())

		config.SecondPINs = pkcs11.OpenSecondPINs(home) // as after a restart
		key = list(t, config)[0]
		assert.Equal(t, "01", key.PIN.Second)
		assert.Equal(t, provider.SecondPINError{Name: "01"}, refusal(login))
		assert.Empty(t, logins())

		login.SecondPIN = []byte("wrong")
		assert.Equal(t, provider.SecondPINError{Name: "01", Wrong: true}, refusal(login))
		login.SecondPIN = []byte("second")
		signatures, err := key.Signer.Sign(t.Context(), login, batchOf("ES256", 2))
		require.NoError(t, err)
		verify(t, key, "ES256", signatures[1])
		assert.Equal(t, []string{"user:" + pin, "key:wrong", "user:" + pin, "key:second", "key:second"}, logins())
		assert.NotRegexp(t, pin+"|second", rig.ReadText(t, filepath.Join(home, "second-pins.json")))
	}
}

func TestAPINPadIsAChoice(t *testing.T) {
	t.Parallel()
	config, logins := recorded(t, "PAD")
	key := list(t, config)[0]
	assert.True(t, key.PIN.Pad)
	checkSignature(t, key, "", "ES256")
	checkSignature(t, key, pin, "ES256")
	assert.Equal(t, []string{"user:", "user:" + pin}, logins())

	config, _ = recorded(t, "PAD_CANCELLED")
	assert.ErrorIs(t, trySign(t, list(t, config)[0], ""), provider.ErrPadCancelled)

	config, _ = recorded(t, "FALSE_PAD")
	key = list(t, config)[0]
	assert.False(t, key.PIN.Pad)
	checkSignature(t, key, pin, "ES256")
}

func TestABatchEndsAtTheFirstRefusal(t *testing.T) {
	t.Parallel()
	config, logins := recorded(t, "THIRD_REFUSED")
	config.SecondPINs = pkcs11.OpenSecondPINs(t.TempDir())
	key := list(t, config)[0]
	var progress []int
	batch := batchOf("ES256", 5)
	batch.Digests[0] = provider.Algorithm("ES256").Sum([]byte("another message"))
	batch.Progress = func(signed int) { progress = append(progress, signed) }
	signatures, err := key.Signer.Sign(t.Context(), typed(key, pin), batch)
	assert.Equal(t, &provider.WrongPINError{TriesLeft: -1}, err)
	require.Len(t, signatures, 2)
	verify(t, key, "ES256", signatures[1])
	assert.Equal(t, []int{1, 2}, progress)
	assert.Equal(t, []string{"user:" + pin, "key:" + pin, "key:" + pin, "key:" + pin}, logins())
	assert.Empty(t, list(t, config)[0].PIN.Second, "a key that has accepted the PIN wants no other")
}

func TestABatchGoesOnWhenTheTokenForgetsThePIN(t *testing.T) {
	t.Parallel()
	config, logins := recorded(t, "FORGETS_PIN")
	key := list(t, config)[0]
	signatures, err := key.Signer.Sign(t.Context(), typed(key, pin), batchOf("ES256", 3))
	require.NoError(t, err)
	verify(t, key, "ES256", signatures[2])
	assert.Len(t, logins(), 3)
}
