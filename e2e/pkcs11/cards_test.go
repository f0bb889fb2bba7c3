//go:build e2e && linux

package pkcs11

import (
	"bytes"
	"context"
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"encoding/hex"
	"fmt"
	"log/slog"
	"math/big"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/e2e/rig"
	"cardbridge/e2e/tokens"
	"cardbridge/internal/card/tlv"
	"cardbridge/internal/provider"
	"cardbridge/internal/provider/pkcs11"
	"cardbridge/internal/testing/testcard"
	"cardbridge/rm"
	"cardbridge/rm/pcsclite"
	"cardbridge/sim"
)

// desk is a resource manager of one test's own, whose readers can have any name.
type desk struct {
	t           testing.TB
	manager     *rm.Manager
	environment []string
}

func newDesk(t testing.TB) *desk {
	folder, err := os.MkdirTemp("", "") // t.TempDir can be too long for a socket
	require.NoError(t, err)
	manager, socket := rm.New(), filepath.Join(folder, "s")
	server, err := pcsclite.Listen(pcsclite.Config{Manager: manager, Path: socket, Log: slog.New(slog.DiscardHandler)})
	require.NoError(t, err)
	go server.Serve(t.Context())
	t.Cleanup(func() { _ = manager.Close() })
	return &desk{t, manager, []string{"PCSCLITE_CSOCK_NAME=" + socket}}
}

func (d *desk) plug(name string, card testcard.Responder) *countingCard {
	reader, counted := sim.NewReader(name), &countingCard{Responder: card}
	reader.Insert(counted)
	require.NoError(d.t, reader.Plug(d.manager))
	return counted
}

// keys has the module started as one that was found, and not named.
func (d *desk) keys(module string) []provider.Key {
	config := configWith(d.environment)
	config.Modules = func() []pkcs11.Module { return []pkcs11.Module{{Path: module}} }
	found := provider.FindAll(d.t.Context(), []provider.Provider{pkcs11.New(config)}, d.manager)
	require.NotEmpty(d.t, found.Keys, "%+v", found.Omissions)
	return found.Keys
}

// send is another program, which leaves the card as it is. It returns the last answer.
func (d *desk) send(reader string, commands ...string) string {
	arguments := []string{"--reader", reader, "--card-driver", "default"}
	for _, command := range commands {
		arguments = append(arguments, "--send-apdu", command)
	}
	output := rig.Succeed(d.t, rig.Command(d.environment, "opensc-tool", arguments...))
	return output[strings.LastIndex(output, "Received"):]
}

func TestOtherMakersModulesSignWithAPIVCard(t *testing.T) {
	t.Parallel()
	for _, module := range []string{tokens.CACKeyModule, tokens.YKCS11Module} {
		t.Run(filepath.Base(module), func(t *testing.T) {
			d := newDesk(t)
			card := d.plug("Yubico YubiKey CCID 00 00", newPIV(t))
			key := keyFor(t, provider.Sign, d.keys(module))
			checkSignature(t, key, pin, "RS256")
			before := card.pins.Load()
			var wrong *provider.WrongPINError
			assert.ErrorAs(t, trySign(t, key, "000000"), &wrong)
			assert.Equal(t, before+1, card.pins.Load())
		})
	}
}

func TestNSSSignsThroughTheProxyOfP11Kit(t *testing.T) {
	database, _ := tokens.NewNSSDatabase(t, pin, credential(t, "Alex"))
	// p11-kit reads no user's settings as root. The tests have an /etc of their own.
	const registration = "/etc/pkcs11/modules/nss.module"
	require.NoError(t, os.MkdirAll(filepath.Dir(registration), 0o755))
	require.NoError(t, os.WriteFile(registration, fmt.Appendf(nil, "module: %s\nx-init-reserved: configdir='%s'\n", tokens.NSSModule, database), 0o644))
	defer os.Remove(registration)
	checkSignature(t, byName(list(t, configWith(nil, tokens.ProxyModule)))["Alex"], pin, "ES256")
}

func TestNoPINIsSentAfterTriesWereUsedElsewhere(t *testing.T) {
	t.Parallel()
	const selectPIV, wrongPIN = "00A4040009A0000003080000100000", "0020008008303030303030FFFF"
	d := newDesk(t)
	card := d.plug("Reader", newPIV(t))
	key := keyFor(t, provider.SignIn, d.keys(tokens.OpenSCModule))
	require.Contains(t, d.send("Reader", selectPIV, wrongPIN, wrongPIN), "SW2=0xC1")
	assert.Equal(t, &provider.FewerTriesError{TriesLeft: 1}, trySign(t, key, "111111"))
	assert.EqualValues(t, 2, card.pins.Load())
	key.PIN.TriesLeft = 1
	checkSignature(t, key, pin, "ES256")
}

func TestABatchOnAPIVCardsSigningKey(t *testing.T) {
	t.Parallel()
	d := newDesk(t)
	card := d.plug("Reader", newPIV(t))
	key := keyFor(t, provider.Sign, d.keys(tokens.OpenSCModule))
	signatures, err := key.Signer.Sign(t.Context(), typed(key, "000000"), batchOf("RS256", 3))
	assert.Equal(t, &provider.WrongPINError{TriesLeft: -1}, err)
	assert.Empty(t, signatures)
	assert.EqualValues(t, 1, card.pins.Load())
	signatures, err = key.Signer.Sign(t.Context(), typed(key, pin), batchOf("RS256", 3))
	require.NoError(t, err)
	verify(t, key, "RS256", signatures[2])
}

// newOpenPGP returns a card with a certificate for its authentication key.
func newOpenPGP(t testing.TB) testcard.Responder {
	card, err := sim.NewOpenPGP()
	require.NoError(t, err)
	send := func(header string, data []byte) []byte {
		command, _ := hex.DecodeString(fmt.Sprintf("%s00%04X%X0000", header, len(data), data))
		answer, err := card.Transmit(t.Context(), command)
		require.NoError(t, err)
		require.Equal(t, []byte{0x90, 0}, answer[len(answer)-2:], header)
		return answer[:len(answer)-2]
	}
	public, _ := tlv.Find(send("00478100", []byte{0xA4, 0}), 0x7F49)
	modulus, _ := tlv.Find(public, 0x81)
	issuer := credential(t, "Alex")
	der, err := x509.CreateCertificate(rand.Reader, issuer.Certificate, issuer.Certificate, &rsa.PublicKey{N: new(big.Int).SetBytes(modulus), E: 65537}, issuer.Key)
	require.NoError(t, err)
	send("00200083", []byte("12345678"))
	send("00DA7F21", der)
	return card
}

// securityStatusCard answers a wrong PIN with 6982, as version 2 of OpenPGP's specification has it and CanoKey does.
type securityStatusCard struct{ testcard.Responder }

func (c securityStatusCard) Transmit(ctx context.Context, command []byte) ([]byte, error) {
	answer, err := c.Responder.Transmit(ctx, command)
	if len(command) > 5 && command[1] == 0x20 && answer[0] == 0x63 {
		answer = []byte{0x69, 0x82}
	}
	return answer, err
}

func TestAWrongOpenPGPPINIsCalledWrong(t *testing.T) {
	t.Parallel()
	d := newDesk(t)
	card := d.plug("Reader", securityStatusCard{newOpenPGP(t)})
	key := d.keys(tokens.OpenSCModule)[0]
	assert.Equal(t, "User PIN", key.PIN.Name)
	for _, left := range []int{-1, 1} { // OpenSC tells only of the last try
		assert.Equal(t, &provider.WrongPINError{TriesLeft: left}, trySign(t, key, "000000"))
		key = d.keys(tokens.OpenSCModule)[0]
		assert.Equal(t, left, key.PIN.TriesLeft)
	}
	assert.EqualValues(t, 2, card.pins.Load())
	checkSignature(t, key, pin, "RS256")
}

const selectOtherApplet = "\x00\xA4\x04\x00\x05\xF0\x01\x02\x03\x04"

// twoApplets adds an applet that accepts any PIN, and stays selected until the first is selected again.
type twoApplets struct {
	testcard.Responder
	otherSelected bool
	otherPINs     atomic.Int32
}

func (c *twoApplets) Transmit(ctx context.Context, command []byte) ([]byte, error) {
	switch {
	case strings.HasPrefix(string(command), selectOtherApplet):
		c.otherSelected = true
	case !c.otherSelected:
		return c.Responder.Transmit(ctx, command)
	case command[1] == 0xA4:
		answer, err := c.Responder.Transmit(ctx, command)
		c.otherSelected = !bytes.HasSuffix(answer, []byte{0x90, 0})
		return answer, err
	case command[1] == 0x20 && len(command) > 5:
		c.otherPINs.Add(1)
	default:
		return []byte{0x6D, 0}, nil
	}
	return []byte{0x90, 0}, nil
}

func TestThePINReachesOnlyTheAppletThatWasListed(t *testing.T) {
	t.Parallel()
	d, card := newDesk(t), &twoApplets{Responder: newOpenPGP(t)}
	d.plug("Reader", card)
	key := d.keys(tokens.OpenSCModule)[0]
	require.Contains(t, d.send("Reader", fmt.Sprintf("%X", selectOtherApplet)), "SW1=0x90")
	checkSignature(t, key, pin, "RS256")
	assert.Zero(t, card.otherPINs.Load())
}

func TestACardsTwinInAnotherReaderGetsNoPIN(t *testing.T) {
	t.Parallel()
	d, shared := newDesk(t), tokens.SelfSigned(t, "Alex", tokens.RSA2048Key(t), tokens.ForSignIn)
	cards := map[string]*countingCard{}
	for _, reader := range []string{"First", "Second"} {
		cards[reader] = d.plug(reader, tokens.NewCAC(t, shared))
	}
	keys := d.keys(tokens.OpenSCModule)
	require.Len(t, keys, 2)
	checkSignature(t, keys[1], tokens.CACPIN, "RS256")
	assert.Zero(t, cards[keys[0].Reader()].pins.Load())
	assert.NotZero(t, cards[keys[1].Reader()].pins.Load())
}
