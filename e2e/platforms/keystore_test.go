//go:build e2e && linux

package platforms

import (
	"context"
	"crypto/elliptic"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/e2e/rig"
	"cardbridge/e2e/tokens"
	"cardbridge/internal/provider"
	"cardbridge/internal/provider/pkcs11"
	"cardbridge/internal/testing/testcard"
	"cardbridge/rm"
	"cardbridge/sim"
)

func keyIn(t testing.TB, reader, name string) storedKey {
	return storedKey{Credential: tokens.SelfSigned(t, name, tokens.ECKey(t, elliptic.P384()), tokens.ForSignIn), reader: reader, container: name}
}

// providerOn runs its children as the Windows binary. It has a card in each of the readers.
func (s *keyStore) providerOn(reserve func(context.Context, string) (func(), error), readers ...string) ([]provider.Provider, *rm.Manager) {
	manager := rm.New()
	s.t.Cleanup(func() { _ = manager.Close() })
	for _, name := range readers {
		reader := sim.NewReader(name)
		reader.Insert(testcard.New(testcard.BothProtocols))
		require.NoError(s.t, reader.Plug(manager))
	}
	return []provider.Provider{pkcs11.NewKeyStore(pkcs11.Config{
		Command: []string{wineLoader, windowsBinary, "pkcs11-child"},
		Environment: func(context.Context) ([]string, func(), error) {
			return slices.Concat(wineEnvironment, s.environment), nil, nil
		},
		Reserve: reserve,
	})}, manager
}

func TestWindowsKeyStoreSigns(t *testing.T) {
	reader := "Żweiter Leser " + strings.Repeat("with a long name ", 4) + "0"
	exchange, signing := keyIn(t, reader, "both"), keyIn(t, reader, "both")
	exchange.keySpec = 1
	signing.keySpec, signing.pinInfo = 2, []uint32{6, 0, 3, 0, 0, 6, 3, 0, 0}
	signing.Credential = tokens.SelfSigned(t, "signing", tokens.RSA2048Key(t), tokens.ForSigning)
	pulled, window, broken := keyIn(t, reader, "pulled"), keyIn(t, reader, "window"), keyIn(t, reader, "broken")
	pulled.failure, window.failure, broken.failure = scardRemovedCard, nteSilentContext, nteFail
	pad := keyIn(t, reader, "pad")
	pad.pinInfo = []uint32{6, 1, 0, 0, 0, 6, 0, 0, 0}
	store := startKeyStore(t, exchange, signing, pulled, window, broken, pad)
	var released []string
	providers, manager := store.providerOn(func(_ context.Context, slot string) (func(), error) {
		return func() { released = append(released, slot) }, nil
	}, reader)
	found := provider.FindAll(t.Context(), providers, manager)
	require.Empty(t, found.Omissions)
	keys := map[string]provider.Key{}
	for _, key := range found.Keys {
		assert.Equal(t, reader, key.Reader())
		keys[key.Certificate.Subject.CommonName] = key
	}
	require.Len(t, keys, 6)
	assert.Equal(t, provider.PINState{TriesLeft: -1}, keys["both"].PIN)
	assert.Equal(t, provider.PINState{TriesLeft: -1, Name: "Signature PIN"}, keys["signing"].PIN)

	sign := func(name, pin string, algorithm provider.Algorithm) error {
		digests := [][]byte{algorithm.Sum([]byte("one")), algorithm.Sum([]byte("two"))}
		signatures, err := keys[name].Signer.Sign(t.Context(), provider.Login{PIN: []byte(pin), TriesShown: -1}, provider.Batch{Algorithm: algorithm, Digests: digests})
		assert.True(t, err != nil || algorithm.Verify(keys[name].Certificate.PublicKey, digests[1], signatures[1]))
		assert.Equal(t, []string{reader}, released, "the card is reset whatever happens")
		released = nil
		return err
	}
	assert.NoError(t, sign("both", storePIN, "ES384"))
	assert.NoError(t, sign("signing", storePIN, "RS256"))
	assert.NoError(t, sign("signing", storePIN, "PS512"))
	assert.True(t, keys["pad"].PIN.Pad)
	assert.NoError(t, sign("pad", "", "ES384"))
	assert.ErrorIs(t, sign("pulled", storePIN, "ES384"), provider.ErrCardRemoved)
	assert.ErrorContains(t, sign("window", storePIN, "ES384"), "a window of its own")
	assert.ErrorContains(t, sign("broken", storePIN, "ES384"), "NCryptSignHash gave error 0x80090020")
	assert.ErrorIs(t, sign("both", "", "ES384"), provider.ErrPINFormat)

	store.mu.Lock()
	store.keys[1].Credential = exchange.Credential
	store.mu.Unlock()
	assert.ErrorIs(t, sign("signing", "another card's", "RS256"), provider.ErrCardRemoved)
	assert.Equal(t, &provider.WrongPINError{TriesLeft: -1}, sign("both", "wrong", "ES384"))
	assert.ErrorIs(t, sign("both", "wrong", "ES384"), provider.ErrPINBlocked)
}

func TestWindowsKeyStoreOffersOnlyKeysOnCards(t *testing.T) {
	const hello = "Windows Hello for Business 1"
	open := keyIn(t, "Open", "no PIN")
	open.pinInfo = []uint32{6, 3, 0, 0, 0, 6, 0, 0, 0}
	store := startKeyStore(t, keyIn(t, "", "software"), keyIn(t, hello, "TPM"), keyIn(t, "Card", "Alex"), open, storedKey{reader: "Blank", container: "bare"})
	providers, manager := store.providerOn(nil, hello, "Card", "Open", "Blank", "Foreign")
	search := provider.Search{Readers: manager, Cards: provider.PresentCards(t.Context(), manager)}
	found := provider.Find(t.Context(), providers, search, nil)
	require.Len(t, found.Keys, 1)
	assert.Equal(t, "Alex", found.Keys[0].Certificate.Subject.CommonName)
	reasons := map[string]provider.Reason{}
	for _, omission := range found.Omissions {
		reasons[omission.Reader()] = omission.Reason
	}
	assert.Equal(t, map[string]provider.Reason{"Open": provider.NoPIN, "Blank": provider.Empty, "Foreign": provider.UnknownCard}, reasons)
	unserved := []string{`\\.\Open\`, `\\.\Blank\`, `\\.\Foreign\`}
	assert.ElementsMatch(t, append(unserved, `\\.\Card\`), store.asked())

	search.Earlier, search.Wanted = found, func(provider.Key) bool { return true }
	providers[0].Find(t.Context(), search, func(provider.Findings) {})
	assert.ElementsMatch(t, unserved, store.asked())
	search.Partial = true
	assert.True(t, provider.Find(t.Context(), providers, search, nil).More)
	assert.Empty(t, store.asked())
}

func TestWindowsBinaryListsACardWithOnlyAMinidriver(t *testing.T) {
	store := startKeyStore(t, keyIn(t, "", "software"), keyIn(t, rig.VPCDReader, "Alex"))
	environment := slices.Concat(windowsCard(t), store.environment, []string{"CARDBRIDGE_HOME=" + windowsPath(t.TempDir())})
	listing := rig.Succeed(t, wine(t, environment, windowsBinary, "certificates", "--json"))
	assert.Contains(t, listing, "CN=Alex")
	assert.NotContains(t, listing, "software")
}
