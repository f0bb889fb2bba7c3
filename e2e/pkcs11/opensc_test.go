//go:build e2e && linux

package pkcs11

import (
	"context"
	"crypto/x509"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/e2e/rig"
	"cardbridge/e2e/tokens"
	"cardbridge/internal/provider"
	"cardbridge/internal/testing/testcard"
	"cardbridge/pcsc"
	"cardbridge/pcsc/system"
	"cardbridge/sim"
)

// onBothManagers runs check with an empty vpcd reader on pcscd, and on our resource manager.
func onBothManagers(t *testing.T, check func(t *testing.T)) {
	t.Run("pcscd", func(t *testing.T) {
		rig.StartPCSCD(t)
		check(t)
	})
	t.Run("rm", func(t *testing.T) {
		rig.Serve(t, "--backend=vpcd", rig.AtUsualPath)
		check(t)
	})
}

// countingCard counts the PINs that a card is given.
type countingCard struct {
	testcard.Responder
	pins atomic.Int32
}

func (c *countingCard) Transmit(ctx context.Context, command []byte) ([]byte, error) {
	if len(command) > 5 && command[1] == 0x20 {
		c.pins.Add(1)
	}
	return c.Responder.Transmit(ctx, command)
}

// insert returns when the resource manager has seen the card, and pull when it has seen it leave.
func insert(t testing.TB, card testcard.Responder) (counted *countingCard, pull func()) {
	watcher := rig.Establish(t, system.New())
	counted = &countingCard{Responder: card}
	disconnect := rig.InsertOverVPCD(t, counted)
	t.Cleanup(disconnect)
	rig.AwaitCard(t, watcher)
	return counted, func() {
		disconnect()
		states := []pcsc.ReaderState{{Reader: rig.VPCDReader}}
		for states[0].Event&pcsc.StateEmpty == 0 {
			states[0].Current = states[0].Event
			require.NoError(t, watcher.GetStatusChange(rig.Bounded(t), states, pcsc.Infinite))
		}
	}
}

func reset(t testing.TB) {
	rig.Succeed(t, rig.Command(nil, "opensc-tool", "--card-driver", "default", "--reset"))
}

func newPIV(t testing.TB) testcard.Responder {
	card, err := sim.NewPIV()
	require.NoError(t, err)
	return card
}

func keyFor(t testing.TB, use provider.Use, keys []provider.Key) provider.Key {
	i := slices.IndexFunc(keys, func(key provider.Key) bool { return key.Use == use })
	require.NotEqual(t, -1, i, "no key is for %s", use)
	return keys[i]
}

func TestPIVThroughOpenSC(t *testing.T) {
	onBothManagers(t, func(t *testing.T) {
		config := configWith(nil)
		_, pull := insert(t, newPIV(t))
		keys := list(t, config)
		require.Len(t, keys, 2)
		for _, key := range keys {
			assert.Equal(t, rig.VPCDReader, key.Reader())
			for _, algorithm := range key.Algorithms {
				checkSignature(t, key, pin, algorithm)
			}
		}

		// Another program resets the card after the listing.
		key := keyFor(t, provider.SignIn, list(t, config))
		reset(t)
		checkSignature(t, key, pin, "ES256")

		// The card is exchanged after the listing.
		key = keyFor(t, provider.Sign, list(t, config))
		pull()
		card, pull := insert(t, newPIV(t))
		assert.ErrorIs(t, trySign(t, key, pin), provider.ErrCardRemoved)
		assert.Zero(t, card.pins.Load())

		// This key has CKA_ALWAYS_AUTHENTICATE, and still a wrong PIN costs one try.
		key = keyFor(t, provider.Sign, list(t, config))
		assert.ErrorIs(t, trySign(t, key, "123456789"), provider.ErrPINFormat)
		// OpenSC does not know how many tries a PIV card starts with, so it never says "count low".
		assert.Equal(t, &provider.WrongPINError{TriesLeft: -1}, trySign(t, key, "000000"))
		assert.Equal(t, &provider.WrongPINError{TriesLeft: 1}, trySign(t, key, "000000"))
		key = keyFor(t, provider.Sign, list(t, config))
		assert.Equal(t, 1, key.PIN.TriesLeft)
		assert.ErrorIs(t, trySign(t, key, "000000"), provider.ErrPINBlocked)
		assert.Equal(t, 0, list(t, config)[0].PIN.TriesLeft)
		assert.ErrorIs(t, trySign(t, key, pin), provider.ErrPINBlocked)
		assert.EqualValues(t, 3, card.pins.Load())

		key = list(t, config)[0]
		pull()
		assert.ErrorIs(t, trySign(t, key, pin), provider.ErrCardRemoved)
	})
}

func TestCACThroughOpenSC(t *testing.T) {
	cac := tokens.NewCAC(t,
		tokens.SelfSigned(t, "ID", tokens.RSA2048Key(t), tokens.ForSignIn),
		tokens.SelfSigned(t, "signature", tokens.RSA2048Key(t), tokens.ForSignIn|tokens.ForSigning),
		tokens.SelfSigned(t, "encryption", tokens.RSA2048Key(t), x509.KeyUsageKeyEncipherment))
	onBothManagers(t, func(t *testing.T) {
		card, _ := insert(t, cac)
		keys := byName(list(t, configWith(nil)))
		require.Len(t, keys, 2)
		assert.Equal(t, provider.SignIn, keys["ID"].Use)
		assert.Equal(t, provider.Sign, keys["signature"].Use)
		// libcacard refuses a wrong PIN with a status that OpenSC takes for a general error.
		assert.ErrorContains(t, trySign(t, keys["ID"], "00000000"), "the PIN may be wrong")
		assert.EqualValues(t, 1, card.pins.Load())
		checkSignature(t, keys["ID"], tokens.CACPIN, "RS256")
		keys = byName(list(t, configWith(nil)))
		reset(t)
		checkSignature(t, keys["signature"], tokens.CACPIN, "PS256")
	})
}

func TestOpenSCLogsNoPIN(t *testing.T) {
	folder := t.TempDir()
	settings, log := filepath.Join(folder, "opensc.conf"), filepath.Join(folder, "log")
	rig.Serve(t, "--sim=generic:piv", rig.AtUsualPath)
	require.NoError(t, os.WriteFile(settings, fmt.Appendf(nil, "app default { debug = 9; debug_file = %q; }\n", log), 0o600))
	t.Setenv("OPENSC_CONF", settings)
	t.Setenv("OPENSC_DEBUG", "9")

	checkSignature(t, keyFor(t, provider.SignIn, list(t, configWith(nil))), pin, "ES256")
	assert.NoFileExists(t, log)

	rig.Succeed(t, rig.Command(nil, "pkcs11-tool", "--login", "--pin", pin, "--list-objects"))
	assert.Contains(t, rig.ReadText(t, log), "31 32 33 34 35 36", "these settings do log the PIN of another program")
}

// BenchmarkSignature times a signature from the user's confirmation, beside pkcs11-tool's.
func BenchmarkSignature(b *testing.B) {
	rig.StartPCSCD(b)
	insert(b, newPIV(b))
	input := filepath.Join(b.TempDir(), "digest")
	require.NoError(b, os.WriteFile(input, digest("ES256"), 0o600))
	var ours, theirs time.Duration
	for b.Loop() {
		key := keyFor(b, provider.SignIn, list(b, configWith(nil)))
		start := time.Now()
		require.NoError(b, trySign(b, key, pin))
		ours += time.Since(start)
		start = time.Now()
		rig.Succeed(b, rig.Command(nil, "pkcs11-tool", "--module", tokens.OpenSCModule, "--sign", "--id", "01", "--pin", pin, "--mechanism", "ECDSA", "-i", input, "-o", input+".signature"))
		theirs += time.Since(start)
	}
	b.ReportMetric(ours.Seconds()*1000/float64(b.N), "ms/ours")
	b.ReportMetric(theirs.Seconds()*1000/float64(b.N), "ms/pkcs11-tool")
}
