package piv_test

import (
	"bytes"
	"context"
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"errors"
	"fmt"
	"log/slog"
	"math/big"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/internal/card/pivsim"
	"cardbridge/internal/client"
	"cardbridge/internal/provider"
	"cardbridge/internal/recording"
	"cardbridge/internal/sharing"
	"cardbridge/internal/testing/testpiv"
	"cardbridge/pcsc"
	"cardbridge/sim"
)

// newRSAKey multiplies primes of 512 bits, which are much quicker to find than two large ones. The
// public key looks like any other.
func newRSAKey(t *testing.T, bits int) crypto.Signer {
	key, err := rsa.GenerateMultiPrimeKey(rand.Reader, bits/512, bits) //nolint:staticcheck // It is deprecated as weak, and this is a test key.
	require.NoError(t, err)
	return key
}

func TestEveryAlgorithmOnEveryKindOfCard(t *testing.T) {
	for name, private := range map[string]crypto.Signer{
		"P-256": newECKey(t, elliptic.P256()), "P-384": newECKey(t, elliptic.P384()),
		"RSA-2048": newRSAKey(t, 2048), "RSA-3072": newRSAKey(t, 3072), "RSA-4096": newRSAKey(t, 4096),
	} {
		run(t, name, func(r rig) {
			options := pivsim.Options{Authentication: private, Signature: private, Issued: true}
			r.plug("plain", newCard(t, options))
			options.Compressed = true
			r.plug("T=0 and compressed", testpiv.T0(newCard(t, options)))
			keys := r.keys()
			require.Len(r, keys, 4, "one key in both slots, so the second is for documents only")
			require.NotEmpty(r, keys[0].Algorithms)
			for _, algorithm := range keys[0].Algorithms {
				checkSignature(r, keys[0], algorithm, private.Public())
			}
			for _, key := range keys[1:] {
				checkSignature(r, key, key.Algorithms[0], private.Public())
			}
		})
	}
}

func checkSignature(r rig, key provider.Key, algorithm provider.Algorithm, public crypto.PublicKey) {
	hash := algorithm.Hash()
	digest := hash.New().Sum(nil)
	signature, err := signOne(r.Context(), key, rightPIN, algorithm, digest)
	require.NoError(r, err, "%s in %s", algorithm, key.Reader())
	switch algorithm[:2] {
	case "RS":
		assert.NoError(r, rsa.VerifyPKCS1v15(public.(*rsa.PublicKey), hash, digest, signature))
	case "PS":
		assert.NoError(r, rsa.VerifyPSS(public.(*rsa.PublicKey), hash, digest, signature, &rsa.PSSOptions{SaltLength: hash.Size()}))
	default:
		size := public.(*ecdsa.PublicKey).Params().BitSize / 8
		require.Len(r, signature, 2*size)
		number := func(half []byte) *big.Int { return new(big.Int).SetBytes(half) }
		assert.True(r, ecdsa.Verify(public.(*ecdsa.PublicKey), digest, number(signature[:size]), number(signature[size:])))
	}
}

// About one ECDSA signature in 128 has a number that is a byte shorter than the others.
func TestAShortNumberInASignatureIsPadded(t *testing.T) {
	inBubble(t, func(r rig) {
		private := newECKey(t, elliptic.P256())
		var der []byte
		for len(der) == 0 || der[3] >= 32 {
			var err error
			der, err = private.Sign(rand.Reader, digest, crypto.SHA256)
			require.NoError(r, err)
		}
		answer := unhex(fmt.Sprintf("7C%02X82%02X%X9000", len(der)+2, len(der), der))
		r.plug("A", answering(newCard(t, pivsim.Options{Authentication: private}), "0087", answer))
		assert.NoError(r, r.sign(r.keys()[0], rightPIN))
	})
}

func TestSignSendsFewCommandsAndLocksTheCard(t *testing.T) {
	inBubble(t, func(r rig) {
		reader := r.plug("A", plainCard(t))
		key := r.keys()[0]
		reader.take("")
		require.NoError(r, r.sign(key, rightPIN))
		sent := reader.take("")
		assert.Equal(r, []string{
			"00A4040009A0000003080000100000", "00200080",
			verifyWithPIN + "313233343536FFFF", fmt.Sprintf("0087119A267C2482008120%X00", digest),
		}, sent)
		r.requireLocked()
	})
}

func TestWrongPINsAreCountedUntilTheCardBlocks(t *testing.T) {
	inBubble(t, func(r rig) {
		reader := r.plug("A", plainCard(t))
		key := r.keys()[0]
		for _, left := range []int{2, 1} {
			wrong, ok := errors.AsType[*provider.WrongPINError](r.sign(key, wrongPIN))
			require.True(r, ok)
			assert.Equal(r, left, wrong.TriesLeft)
			assert.Equal(r, left, r.keys()[0].PIN.TriesLeft)
		}
		assert.ErrorIs(r, r.sign(key, wrongPIN), provider.ErrPINBlocked)
		assert.ErrorIs(r, r.sign(key, rightPIN), provider.ErrPINBlocked)
		assert.Empty(r, reader.take("0087"))
	})
}

func TestNoPINIsSentUnderACountThatIsTooHigh(t *testing.T) {
	inBubble(t, func(r rig) {
		reader := r.plug("A", plainCard(t))
		key := r.keys()[0]
		for range 2 {
			require.Error(r, r.sign(key, wrongPIN))
		}
		reader.take("")
		for _, shown := range []int{3, 2, -1} {
			_, err := key.Signer.Sign(r.Context(), provider.Login{PIN: wrongPIN, TriesShown: shown}, provider.Batch{Algorithm: "ES256", Digests: [][]byte{digest}})
			assert.ErrorContains(r, err, "the tries left have gone down to 1")
		}
		assert.Empty(r, reader.take(verifyWithPIN))
	})
}

func TestBadArgumentsNeverReachTheCard(t *testing.T) {
	inBubble(t, func(r rig) {
		// Without Yubico's extensions, a card's PIN has only digits.
		reader := r.plug("A", answering(plainCard(t), "00FD", unhex("6D00")))
		key := r.keys()[0]
		reader.take("")
		for _, pin := range [][]byte{nil, {}, []byte("12345"), []byte("123456789"), []byte("123a56"), []byte("123456\xFF")} {
			assert.ErrorIs(r, r.sign(key, pin), provider.ErrPINFormat, "%q", pin)
		}
		for algorithm, size := range map[provider.Algorithm]int{"ES256": 31, "ES384": 32, "RS256": 32, "": 0} {
			_, err := signOne(r.Context(), key, rightPIN, algorithm, make([]byte, size))
			assert.Error(r, err, algorithm)
		}
		assert.Empty(r, reader.take(""))
	})
}

func TestThePINIsSentOnceWhateverComesBack(t *testing.T) {
	quoting := fmt.Errorf("sending 313233343536: %w", pcsc.ErrCommError)
	for name, outcome := range map[string]sim.Exchange{
		"6Cxx": {Response: unhex("6C08")}, "61xx": {Response: unhex("6108")}, "6A80": {Response: unhex("6A80")},
		"half a status": {Response: unhex("90")}, "reset": {Err: pcsc.ErrResetCard}, "transport": {Err: quoting},
	} {
		run(t, name, func(r rig) {
			card := plainCard(t)
			reader := r.plug("A", sim.FuncCard{ATR: card.Reset(), OnReset: func() { card.Reset() }, Answer: func(ctx context.Context, command []byte) ([]byte, error) {
				response, err := card.Transmit(ctx, command)
				if bytes.HasPrefix(command, unhex(verifyWithPIN)) {
					return outcome.Response, outcome.Err
				}
				return response, err
			}})
			err := r.sign(r.keys()[0], rightPIN)
			require.Error(r, err)
			assert.NotContains(r, err.Error(), "313233")
			assert.Len(r, reader.take(verifyWithPIN), 1)
			r.requireLocked()
		})
	}
}

func TestAnotherCardNeverGetsThePIN(t *testing.T) {
	inBubble(t, func(r rig) {
		card := plainCard(t)
		reader := r.plug("A", card)
		key := r.keys()[0]
		for _, change := range []func(){
			func() { reader.Insert(plainCard(t)) },
			func() { reader.Insert(answering(plainCard(t), "00CB", unhex("6A82"))) },
			func() { reader.Insert(sim.NewDESFire()) },
			reader.Remove,
			reader.Unplug,
		} {
			change()
			assert.ErrorIs(r, r.sign(key, rightPIN), provider.ErrCardRemoved)
		}
		assert.Empty(r, reader.take(verifyWithPIN))
		reader.Insert(card)
		require.NoError(r, reader.Plug(r.manager))
		assert.NoError(r, r.sign(r.keys()[0], rightPIN), "the same card, put back and read again")
	})
}

func TestAFailureAtAnyCommandLeavesTheCardLocked(t *testing.T) {
	const commands = 4
	for step := range commands {
		for _, failure := range []error{pcsc.ErrNotTransacted, pcsc.ErrRemovedCard, context.Canceled} {
			run(t, fmt.Sprint(step, failure), func(r rig) {
				card := plainCard(t)
				reader := r.plug("A", card)
				key := r.keys()[0]
				ctx, cancel := context.WithCancel(r.Context())
				defer cancel()
				fault := sim.Fault{Err: failure}
				if errors.Is(failure, context.Canceled) {
					fault = sim.Fault{Delay: 2 * time.Second}
					time.AfterFunc(time.Second, cancel)
				}
				for range step {
					reader.QueueFault(sim.Fault{})
				}
				reader.QueueFault(fault)
				reader.take("")
				signature, err := signOne(ctx, key, rightPIN, "ES256", digest)
				assert.Nil(r, signature)
				assert.ErrorIs(r, err, failure)
				assert.Len(r, reader.take(""), step+1)
				if errors.Is(failure, pcsc.ErrRemovedCard) {
					assert.ErrorIs(r, err, provider.ErrCardRemoved)
					reader.Insert(card)
				}
				r.requireLocked()
			})
		}
	}
}

func TestABadSignatureIsNotPassedOn(t *testing.T) {
	for answer, want := range map[string]string{
		"6982": "signing failed", "9000": "holds no signature", "7C0282009000": "does not match", "7C0A820830060201010201019000": "does not match",
	} {
		run(t, answer, func(r rig) {
			card := plainCard(t)
			r.plug("A", answering(card, "0087", unhex(answer)))
			assert.ErrorContains(r, r.sign(r.keys()[0], rightPIN), want)
			assert.Equal(r, 3, r.keys()[0].PIN.TriesLeft, "an unlocked card does not tell its tries")
		})
	}
}

func TestSignWaitsItsTurnForALimitedTime(t *testing.T) {
	inBubble(t, func(r rig) {
		r.plug("A", plainCard(t))
		key, other := r.keys()[0], r.connect("A", pcsc.ShareShared)
		require.NoError(r, other.BeginTransaction(r.Context()))
		assert.ErrorIs(r, r.sign(key, rightPIN), pcsc.ErrSharingViolation)
		time.AfterFunc(time.Second, func() { assert.NoError(r, other.EndTransaction(r.Context(), pcsc.ResetCard)) })
		results := make(chan error)
		for range 4 {
			go func() { results <- r.sign(key, rightPIN) }()
		}
		for range 4 {
			assert.NoError(r, <-results)
		}
	})
}

// afterConnect is a backend that calls a function between a connection and its transaction.
type afterConnect struct {
	pcsc.ResourceManager
	pcsc.Context
	call func()
}

func (a afterConnect) EstablishContext(ctx context.Context) (_ pcsc.Context, err error) {
	a.Context, err = a.ResourceManager.EstablishContext(ctx)
	return a, err
}

func (a afterConnect) Connect(ctx context.Context, reader string, mode pcsc.ShareMode, preferred pcsc.Protocol) (pcsc.Card, pcsc.Protocol, error) {
	defer a.call()
	return a.Context.Connect(ctx, reader, mode, preferred)
}

func TestAResetBeforeTheTransactionIsHarmless(t *testing.T) {
	inBubble(t, func(r rig) {
		r.plug("A", plainCard(t))
		r.readers = afterConnect{ResourceManager: r.manager, call: func() {
			assert.NoError(r, r.connect("A", pcsc.ShareShared).Disconnect(r.Context(), pcsc.ResetCard))
		}}
		assert.NoError(r, r.sign(r.keys()[0], rightPIN))
	})
}

func TestYubiKeyTouch(t *testing.T) {
	for name, c := range map[string]struct {
		version [3]byte
		policy  byte
		mayNeed bool
	}{
		"never":           {[3]byte{5, 7, 1}, testpiv.TouchNever, false},
		"always":          {[3]byte{5, 3, 0}, testpiv.TouchAlways, true},
		"cached":          {[3]byte{5, 4, 3}, testpiv.TouchCached, true},
		"does not tell":   {[3]byte{4, 3, 7}, testpiv.TouchAlways, true},
		"has no policies": {[3]byte{1, 0, 4}, testpiv.TouchNever, false},
	} {
		run(t, name, func(r rig) {
			touched := true
			reader := r.plug("A", testpiv.YubiKey(plainCard(t), c.version, c.policy, func() bool { return touched }))
			key := r.keys()[0]
			assert.Equal(r, "YubiKey", key.Token)
			assert.Equal(r, c.mayNeed, key.Touch)
			assert.NoError(r, r.sign(key, rightPIN))
			if touched = false; c.mayNeed {
				assert.ErrorIs(r, r.sign(key, rightPIN), provider.ErrNotTouched)
				assert.Equal(r, 3, r.keys()[0].PIN.TriesLeft, "an unlocked card does not tell its tries")
			}
			reader.take("")
			assert.Error(r, r.sign(key, []byte("letters")))
			assert.Len(r, reader.take(verifyWithPIN), 1, "a YubiKey's PIN may have letters")
		})
	}
}

func TestARecordingWithSecretsStillMasksThePIN(t *testing.T) {
	r, path := newRig(t), filepath.Join(t.TempDir(), "card.txt")
	reader := r.plug("A", plainCard(t))
	recorder, err := recording.Create(path, true, slog.New(slog.DiscardHandler))
	require.NoError(t, err)
	r.readers = sharing.Of(sharing.NewGroup(recorder).Watch(r.manager)).As(client.Identity{Kind: client.Keys})
	require.NoError(t, r.sign(r.keys()[0], rightPIN))
	require.NoError(t, recorder.Close())
	text, err := os.ReadFile(path)
	require.NoError(t, err)
	squeezed := strings.ReplaceAll(string(text), " ", "")
	assert.Contains(t, squeezed, ">00200080*\n")
	assert.NotContains(t, squeezed, "313233343536")

	replayed, err := sim.Replay(path)
	require.NoError(t, err)
	reader.Insert(replayed)
	assert.NoError(t, r.sign(r.keys()[0], rightPIN))
}

// failingReset is a backend on which ending a transaction with a reset fails.
type failingReset struct {
	pcsc.ResourceManager
	pcsc.Context
	pcsc.Card
	unpowerErr error
}

func (f failingReset) EstablishContext(ctx context.Context) (_ pcsc.Context, err error) {
	f.Context, err = f.ResourceManager.EstablishContext(ctx)
	return f, err
}

func (f failingReset) Connect(ctx context.Context, reader string, mode pcsc.ShareMode, preferred pcsc.Protocol) (_ pcsc.Card, protocol pcsc.Protocol, err error) {
	f.Card, protocol, err = f.Context.Connect(ctx, reader, mode, preferred)
	return f, protocol, err
}

func (f failingReset) EndTransaction(ctx context.Context, disposition pcsc.Disposition) error {
	if err := f.Card.EndTransaction(ctx, pcsc.LeaveCard); disposition == pcsc.LeaveCard {
		return err
	}
	return pcsc.ErrCommError
}

func (f failingReset) Disconnect(ctx context.Context, disposition pcsc.Disposition) error {
	if f.unpowerErr != nil {
		return f.unpowerErr
	}
	return f.Card.Disconnect(ctx, disposition)
}

func TestACardThatCannotBeResetIsPoweredOffOrReported(t *testing.T) {
	inBubble(t, func(r rig) {
		r.plug("A", plainCard(t))
		r.readers = failingReset{ResourceManager: r.manager}
		require.NoError(r, r.sign(r.keys()[0], rightPIN))
		r.requireLocked()
		r.readers = failingReset{ResourceManager: r.manager, unpowerErr: pcsc.ErrCommError}
		assert.ErrorContains(r, r.sign(r.keys()[0], rightPIN), "may still be unlocked")
	})
}
