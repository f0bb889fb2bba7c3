package pkcs11

import (
	"bytes"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"math"
	"math/big"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/internal/provider"
)

func issue(t testing.TB, template x509.Certificate) []byte {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	require.NoError(t, err)
	der, err := x509.CreateCertificate(rand.Reader, &template, &template, key.Public(), key)
	require.NoError(t, err)
	return der
}

func tokenWith(label string, certificates ...certificate) token {
	for i := range certificates {
		certificates[i].ID = []byte{byte(i)}
	}
	info := tokenInfo{Name: tokenName{Label: []byte(label)}, Flags: ckfLoginRequired}
	return token{tokenInfo: info, Mechanisms: []uint64{ckmECDSA}, Certificates: certificates}
}

var named = &source{module: Module{Named: true}}

func TestACertificateInEverySlotIsOfferedWhereItsKeyIs(t *testing.T) {
	first, second := issue(t, x509.Certificate{}), issue(t, x509.Certificate{})
	keys := named.findings([]token{
		tokenWith("PIN 1", certificate{DER: first, HasPublicKey: true}, certificate{DER: second, HasPublicKey: true}),
		tokenWith("PIN 2", certificate{DER: first}, certificate{DER: second, HasPrivateKey: true}),
	}, false).Keys
	offered := map[string][]byte{}
	for _, key := range keys {
		offered[key.Token] = key.Certificate.Raw
	}
	assert.Len(t, keys, 2)
	assert.Equal(t, map[string][]byte{"PIN 1": first, "PIN 2": second}, offered)
}

func TestSlotNames(t *testing.T) {
	long := strings.Repeat("r", 61)
	for description, want := range map[string]string{"Reader 00 00   ": "Reader 00 00", "Reader\x00junk": "Reader", long + "...": long} {
		assert.Equal(t, want, token{SlotDescription: []byte(description)}.slotName())
	}
}

func TestAPINIsNamedAsItsTokenNamesIt(t *testing.T) {
	for label, want := range map[string]string{
		"DOE,JANE,48001010000 (PIN2)": "PIN2", "PIN1 (DOE,JANE,48001010000)": "PIN1", "OpenPGP card (User PIN (sig))": "User PIN (sig)",
		"JPKI (Digital Signature PIN)": "Digital Signature PIN", "Card (PIN)": "", "Jane Doe": "", "SPINELLI (Maria)": "",
	} {
		assert.Equal(t, want, tokenWith(label).pinState().Name, label)
	}
}

func TestPINLengthsThatMakeNoSenseAreUnknown(t *testing.T) {
	assert.Equal(t, provider.PINState{TriesLeft: -1}, tokenInfo{MinPIN: math.MaxUint64, MaxPIN: math.MaxUint32}.pinState())
	assert.Equal(t, provider.PINState{TriesLeft: -1, MinLength: 6}, tokenInfo{MinPIN: 6, MaxPIN: 4}.pinState())
}

func TestShortSignaturesGetTheirZerosBack(t *testing.T) {
	assert.Equal(t, []byte{0, 0, 7}, fullLength(&rsa.PublicKey{N: big.NewInt(1 << 23)}, []byte{7}))
	number := append([]byte{0}, bytes.Repeat([]byte{7}, 31)...)
	assert.Equal(t, bytes.Repeat(number, 2), fullLength(&ecdsa.PublicKey{Curve: elliptic.P256()}, bytes.Repeat([]byte{7}, 62)))
}

// With 2049 bits, the PSS encoding is a byte shorter than the key.
func TestPaddingForRawRSAWithAnOddKeySize(t *testing.T) {
	key, err := rsa.GenerateKey(rand.Reader, 2049)
	require.NoError(t, err)
	for _, algorithm := range []provider.Algorithm{"RS256", "PS512"} {
		digest := bytes.Repeat([]byte{7}, algorithm.Hash().Size())
		block := provider.Pad(algorithm, &key.PublicKey, digest)
		require.Len(t, block, key.Size())
		signature := new(big.Int).Exp(new(big.Int).SetBytes(block), key.D, key.N).FillBytes(make([]byte, key.Size()))
		assert.True(t, algorithm.Verify(&key.PublicKey, digest, signature), algorithm)
	}
}
