package piv_test

import (
	"context"
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"encoding/hex"
	"fmt"
	"strings"
	"sync"
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/require"

	"cardbridge/internal/card/pivsim"
	"cardbridge/internal/provider"
	"cardbridge/internal/provider/piv"
	"cardbridge/internal/testing/testpiv"
	"cardbridge/pcsc"
	"cardbridge/rm"
	"cardbridge/sim"
)

const (
	verifyWithPIN = "0020008008"
	getSignInKey  = "00CB3FFF055C035FC105"
)

var (
	rightPIN, wrongPIN = []byte("123456"), []byte("654321")
	digest             = make([]byte, 32)
)

func unhex(text string) []byte {
	data, err := hex.DecodeString(text)
	if err != nil {
		panic(err)
	}
	return data
}

func newECKey(t testing.TB, curve elliptic.Curve) crypto.Signer {
	key, err := ecdsa.GenerateKey(curve, rand.Reader)
	require.NoError(t, err)
	return key
}

// newCard puts a P-256 key in slot 9C unless options name another, because RSA keys are slow to make.
func newCard(t testing.TB, options pivsim.Options) sim.Card {
	if options.Signature == nil {
		options.Signature = newECKey(t, elliptic.P256())
	}
	return testpiv.New(t, options)
}

func plainCard(t testing.TB) sim.Card { return newCard(t, pivsim.Options{}) }

// answering replaces card's answer to the commands that start with prefix.
func answering(card sim.Card, prefix string, response []byte) sim.Card {
	return testpiv.Intercept(card, nil, func(command []byte) []byte {
		if strings.HasPrefix(fmt.Sprintf("%X", command), prefix) {
			return response
		}
		return nil
	})
}

// rig is the provider on the real resource manager.
type rig struct {
	*testing.T
	readers pcsc.ResourceManager
	manager *rm.Manager
}

func newRig(t *testing.T) rig {
	manager := rm.New()
	t.Cleanup(func() { require.NoError(t, manager.Close()) })
	return rig{t, manager, manager}
}

// run runs a subtest in which waits take no real time.
func run(t *testing.T, name string, test func(rig)) {
	t.Run(name, func(t *testing.T) { inBubble(t, test) })
}

func inBubble(t *testing.T, test func(rig)) {
	synctest.Test(t, func(t *testing.T) { test(newRig(t)) })
}

// reader notes the commands that it is sent.
type reader struct {
	*sim.Reader
	mu   sync.Mutex
	sent []string
}

func (r rig) plug(name string, card sim.Card) *reader {
	plugged := &reader{Reader: sim.NewReader(name)}
	plugged.Observe(func(e sim.Exchange) {
		plugged.mu.Lock()
		defer plugged.mu.Unlock()
		plugged.sent = append(plugged.sent, fmt.Sprintf("%X", e.Command))
	})
	plugged.Insert(card)
	require.NoError(r, plugged.Plug(r.manager))
	return plugged
}

// take returns and forgets the commands so far, and keeps only those that start with prefix.
func (r *reader) take(prefix string) (commands []string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, command := range r.sent {
		if strings.HasPrefix(command, prefix) {
			commands = append(commands, command)
		}
	}
	r.sent = nil
	return commands
}

func (r rig) find() provider.Findings {
	return provider.FindAll(r.Context(), []provider.Provider{piv.Provider{}}, r.readers)
}

func (r rig) keys() []provider.Key { return r.find().Keys }

// leftOut returns each reader's reasons, apart from those for the simulated card's slots 9D and 9E.
func leftOut(found provider.Findings) map[string]provider.Reason {
	reasons := map[string]provider.Reason{}
	for _, o := range found.Omissions {
		if o.Reason != provider.WrongUsage && o.Reason != provider.NoPIN {
			reasons[o.Reader()] = o.Reason
		}
	}
	return reasons
}

// signOne signs as a user who has seen that one try is left, and so is not warned of any count.
func signOne(ctx context.Context, key provider.Key, pin []byte, algorithm provider.Algorithm, digest []byte) ([]byte, error) {
	signatures, err := key.Signer.Sign(ctx, provider.Login{PIN: pin, TriesShown: 1}, provider.Batch{Algorithm: algorithm, Digests: [][]byte{digest}})
	if err != nil {
		return nil, err
	}
	return signatures[0], nil
}

func (r rig) sign(key provider.Key, pin []byte) error {
	_, err := signOne(r.Context(), key, pin, "ES256", digest)
	return err
}

// connect acts as another program.
func (r rig) connect(name string, mode pcsc.ShareMode) pcsc.Card {
	c, err := r.manager.EstablishContext(r.Context())
	require.NoError(r, err)
	card, _, err := c.Connect(r.Context(), name, mode, pcsc.ProtocolT0|pcsc.ProtocolT1)
	require.NoError(r, err)
	return card
}

// requireLocked checks that nobody is still connected to the card in reader A, and that it wants its PIN.
func (r rig) requireLocked() {
	card := r.connect("A", pcsc.ShareExclusive)
	response, err := card.Transmit(r.Context(), pcsc.ProtocolT1, unhex(fmt.Sprintf("0087119A267C2482008120%X00", digest)))
	require.NoError(r, err)
	require.Equal(r, unhex("6982"), response)
	require.NoError(r, card.Disconnect(r.Context(), pcsc.LeaveCard))
}
