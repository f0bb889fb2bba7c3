package provider_test

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"encoding/json"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/internal/provider"
)

func newKey(t testing.TB) crypto.Signer {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	require.NoError(t, err)
	return key
}

func issue(t testing.TB, template x509.Certificate, key crypto.Signer) *x509.Certificate {
	der, err := x509.CreateCertificate(rand.Reader, &template, &template, key.Public(), key)
	require.NoError(t, err)
	parsed, err := provider.ParseCertificate(der)
	require.NoError(t, err)
	return parsed
}

func keyWith(c *x509.Certificate, slot provider.Use, place provider.Place) provider.Key {
	return provider.Key{Place: place, Certificate: c, Slot: slot, Algorithms: provider.AlgorithmsFor(c)}
}

// uses returns whether the keys sign in, and what they sign, in the words of the table.
func uses(keys ...provider.Key) (signsIn bool, signs string) {
	signs = "nothing"
	for _, key := range (provider.Findings{Keys: keys}).Offers().Keys {
		switch {
		case key.Use == provider.SignIn:
			signsIn = true
		case key.DataOnly:
			signs = "data"
		default:
			signs = "digest"
		}
	}
	return signsIn, signs
}

// The verifiers are tested on the same table.
func TestTheTableOfUsages(t *testing.T) {
	text, err := os.ReadFile("testdata/usages.json")
	require.NoError(t, err)
	var rows []struct {
		Name, Slot, SignsIn, Signs string
		KeyUsage, Purposes         []string
	}
	require.NoError(t, json.Unmarshal(text, &rows))
	require.NotEmpty(t, rows)
	for _, row := range rows {
		var template x509.Certificate
		for _, usage := range row.KeyUsage {
			template.KeyUsage |= 1 << slices.Index([]string{"digitalSignature", "nonRepudiation", "keyEncipherment", "", "keyAgreement"}, usage)
		}
		for _, purpose := range row.Purposes {
			var id asn1.ObjectIdentifier
			for arc := range strings.SplitSeq(purpose, ".") {
				number, _ := strconv.Atoi(arc)
				id = append(id, number)
			}
			template.UnknownExtKeyUsage = append(template.UnknownExtKeyUsage, id)
		}
		key := keyWith(issue(t, template, newKey(t)), map[string]provider.Use{"9A": provider.SignIn, "9C": provider.Sign}[row.Slot], provider.Place{})
		signsIn, signs := uses(key)
		assert.Equal(t, row.SignsIn != "never", signsIn, row.Name)
		assert.Equal(t, row.Signs, signs, row.Name)
		assert.False(t, signsIn && signs == "digest", "%s could forge a token", row.Name)
		if !signsIn && signs == "nothing" {
			assert.Len(t, provider.Findings{Keys: []provider.Key{key}}.Offers().Omissions, 1, row.Name)
		}
	}
}

var (
	forSignIn  = x509.Certificate{KeyUsage: x509.KeyUsageDigitalSignature}
	forSigning = x509.Certificate{KeyUsage: x509.KeyUsageDigitalSignature | x509.KeyUsageContentCommitment}
)

func TestAKeysUseIsTheSameInWhateverOrderItIsFound(t *testing.T) {
	private, card := newKey(t), &provider.Card{Reader: "r"}
	builtIn, module := provider.Place{Card: card}, provider.Place{Card: card, Module: "module"}
	signing := issue(t, forSigning, private)
	for name, pair := range map[string][]provider.Key{
		"the same key in 9A and 9C":    {keyWith(issue(t, forSignIn, private), provider.SignIn, builtIn), keyWith(signing, provider.Sign, builtIn)},
		"a module's view of 9A":        {keyWith(signing, provider.SignIn, builtIn), keyWith(signing, "", module)},
		"two certificates of a module": {keyWith(issue(t, forSignIn, private), "", module), keyWith(signing, "", module)},
	} {
		for range 2 {
			_, signs := uses(pair...)
			assert.Equal(t, "data", signs, name)
			slices.Reverse(pair)
		}
	}
}

func TestACardIsOfferedOnceAndItsBackupBesideIt(t *testing.T) {
	c, first, second := issue(t, forSignIn, newKey(t)), &provider.Card{Reader: "A"}, &provider.Card{Reader: "B"}
	var found provider.Findings
	for _, place := range []provider.Place{{Card: first}, {Card: second}, {Card: first, Module: "opensc"}, {OnUnknownCard: true, Module: "cackey"}} {
		found.Keys = append(found.Keys, keyWith(c, "", place))
	}
	var places []provider.Place
	for _, key := range found.Offers().Keys {
		places = append(places, key.Place)
	}
	assert.Equal(t, []provider.Place{{Card: first}, {Card: second}}, places)
}

func TestTheChainEndsEvenIfTwoIssuersNameEachOther(t *testing.T) {
	named := func(subject, issuer string) *x509.Certificate {
		key := newKey(t)
		der, err := x509.CreateCertificate(rand.Reader, &x509.Certificate{Subject: pkix.Name{CommonName: subject}}, &x509.Certificate{Subject: pkix.Name{CommonName: issuer}}, key.Public(), key)
		require.NoError(t, err)
		c, err := provider.ParseCertificate(der)
		require.NoError(t, err)
		return c
	}
	one, two := named("one", "two"), named("two", "one")
	var found provider.Findings
	for _, c := range []*x509.Certificate{two, named("other", "other"), one} {
		found.Omissions = append(found.Omissions, provider.Omission{Reason: provider.Issuer, Certificate: c})
	}
	assert.Equal(t, []*x509.Certificate{one, two}, found.Chain(provider.Key{Certificate: named("user", "one")}))
}
