package provider_test

import (
	"bytes"
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"math/big"
	"slices"
	"testing"

	"github.com/ProtonMail/go-crypto/brainpool"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/internal/card/tlv"
	"cardbridge/internal/provider"
	"cardbridge/internal/testing/testfuzz"
)

func marshal(t testing.TB, value any) []byte {
	der, err := asn1.Marshal(value)
	require.NoError(t, err)
	return der
}

// The positions of a certificate's fields.
const serialAt, subjectAt, keyAt = 1, 5, 6

// withField returns a certificate in which one field has been replaced. Its signature no longer fits.
func withField(t testing.TB, template x509.Certificate, at int, field []byte) []byte {
	var parts, fields []asn1.RawValue
	_, err := asn1.Unmarshal(issue(t, template, newKey(t)).Raw, &parts)
	require.NoError(t, err)
	_, err = asn1.Unmarshal(parts[0].FullBytes, &fields)
	require.NoError(t, err)
	fields[at] = asn1.RawValue{FullBytes: field}
	parts[0] = asn1.RawValue{FullBytes: marshal(t, fields)}
	return marshal(t, parts)
}

func keyInfo(t testing.TB, algorithm asn1.ObjectIdentifier, parameters, key []byte) []byte {
	return tlv.Encode(0x30, tlv.Encode(0x30, marshal(t, algorithm), parameters), tlv.Encode(0x03, []byte{0}, key))
}

func rsaInfo(t testing.TB, lastArc int, modulus []byte) []byte {
	return keyInfo(t, asn1.ObjectIdentifier{1, 2, 840, 113549, 1, 1, lastArc}, nil, tlv.Encode(0x30, tlv.Encode(0x02, modulus), tlv.Encode(0x02, []byte{1, 0, 1})))
}

func ecInfo(t testing.TB, parameters []byte, curve elliptic.Curve) []byte {
	key, err := ecdsa.GenerateKey(curve, rand.Reader)
	require.NoError(t, err)
	return keyInfo(t, asn1.ObjectIdentifier{1, 2, 840, 10045, 2, 1}, parameters, elliptic.Marshal(curve, key.X, key.Y)) //nolint:staticcheck // for Brainpool
}

func modulusOf(bits int) []byte { return append([]byte{0}, bytes.Repeat([]byte{0xC1}, bits/8)...) }

func withExtension(id asn1.ObjectIdentifier, value []byte) x509.Certificate {
	return x509.Certificate{ExtraExtensions: []pkix.Extension{{Id: id, Value: value}}}
}

func TestCertificatesThatGosParserRefusesAreRead(t *testing.T) {
	one := marshal(t, 1)
	for name, der := range map[string][]byte{
		"a negative serial number":          withField(t, forSignIn, serialAt, marshal(t, big.NewInt(-0x1234567))),
		"a serial number with extra zeros":  withField(t, forSignIn, serialAt, []byte{2, 3, 0, 0, 1}),
		"a negative modulus":                withField(t, forSignIn, keyAt, rsaInfo(t, 1, modulusOf(2048)[1:])),
		"a Brainpool curve":                 withField(t, forSignIn, keyAt, ecInfo(t, marshal(t, asn1.ObjectIdentifier{1, 3, 36, 3, 3, 2, 8, 1, 1, 7}), brainpool.P256r1())),
		"a malformed alternative name":      withField(t, withExtension(asn1.ObjectIdentifier{2, 5, 29, 17}, []byte{0x30, 3, 0x87, 1, 0}), serialAt, one),
		"a key usage with a wrong count":    withField(t, withExtension(asn1.ObjectIdentifier{2, 5, 29, 15}, []byte{3, 2, 7, 0xA0}), serialAt, one),
		"an accent in a PrintableString":    withField(t, forSignIn, subjectAt, tlv.Encode(0x30, tlv.Encode(0x31, tlv.Encode(0x30, []byte{6, 3, 0x55, 4, 3}, tlv.Encode(0x13, []byte("Jos\xE9")))))),
		"zeros behind it, to fill its file": append(withField(t, forSignIn, serialAt, one), 0, 0, 0),
	} {
		_, err := x509.ParseCertificate(der)
		require.Error(t, err, name)
		c, err := provider.ParseCertificate(der)
		require.NoError(t, err, name)
		signsIn, _ := uses(keyWith(c, "", provider.Place{}))
		assert.True(t, signsIn, name)
	}
}

func TestEachKindOfKeyIsOfferedOrHasItsReason(t *testing.T) {
	named := func(arcs ...int) []byte { return marshal(t, asn1.ObjectIdentifier(arcs)) }
	p := brainpool.P384r1().Params()
	explicit := tlv.Encode(0x30, marshal(t, 1), tlv.Encode(0x30), tlv.Encode(0x30), marshal(t, elliptic.Marshal(brainpool.P384r1(), p.Gx, p.Gy)), marshal(t, p.N)) //nolint:staticcheck // for Brainpool
	for want, infos := range map[string][][]byte{
		"RS256":           {rsaInfo(t, 1, modulusOf(2040)), rsaInfo(t, 1, modulusOf(8192))},
		"PS256":           {rsaInfo(t, 10, modulusOf(3072))},
		"ES384":           {ecInfo(t, explicit, brainpool.P384r1())},
		"ES512":           {ecInfo(t, named(1, 3, 36, 3, 3, 2, 8, 1, 1, 13), brainpool.P512r1())},
		"weak-key":        {rsaInfo(t, 1, modulusOf(1024)), keyInfo(t, asn1.ObjectIdentifier{1, 2, 840, 10045, 2, 1}, named(1, 2, 840, 10045, 3, 1, 1), bytes.Repeat([]byte{4}, 49))},
		"unsupported-key": {keyInfo(t, asn1.ObjectIdentifier{1, 3, 101, 112}, nil, make([]byte, 32)), ecInfo(t, named(1, 2, 840, 10045, 3, 1, 7), brainpool.P256r1()), rsaInfo(t, 1, modulusOf(32768))},
	} {
		for i, info := range infos {
			c, err := provider.ParseCertificate(withField(t, forSignIn, keyAt, info))
			require.NoError(t, err)
			var got []string
			offers := provider.Findings{Keys: []provider.Key{keyWith(c, "", provider.Place{})}}.Offers()
			for _, key := range offers.Keys {
				got = append(got, string(key.Algorithms[0]))
			}
			for _, o := range offers.Omissions {
				got = append(got, string(o.Reason))
			}
			assert.Equal(t, []string{want}, got, i)
		}
	}
}

func TestAUsageThatCannotBeReadOrIsGivenTwiceIsRefused(t *testing.T) {
	keyUsage, purposes := asn1.ObjectIdentifier{2, 5, 29, 15}, asn1.ObjectIdentifier{2, 5, 29, 37}
	twice := withExtension(keyUsage, []byte{3, 2, 6, 0x40})
	twice.ExtraExtensions = append(twice.ExtraExtensions, pkix.Extension{Id: keyUsage, Value: []byte{3, 2, 7, 0x80}})
	for _, template := range []x509.Certificate{twice, withExtension(keyUsage, []byte{5, 0}), withExtension(purposes, []byte{0x30, 9})} {
		key := newKey(t)
		der, err := x509.CreateCertificate(rand.Reader, &template, &template, key.Public(), key)
		require.NoError(t, err)
		_, err = provider.ParseCertificate(der)
		assert.ErrorContains(t, err, "usage")
	}
}

func TestNamesAreInWords(t *testing.T) {
	attribute := func(lastArc byte, tag tlv.Tag, value string) []byte {
		return tlv.Encode(0x31, tlv.Encode(0x30, []byte{6, 3, 0x55, 4, lastArc}, tlv.Encode(tag, []byte(value))))
	}
	subject := tlv.Encode(0x30, attribute(6, 0x13, "IT"), attribute(42, 0x1E, "\x00M\x00a\x00r\x00i\x00a"), attribute(4, 0x14, "Esempi\xF2"), attribute(5, 0x13, "12345"), attribute(99, 0x0C, "a,b"))
	c, err := provider.ParseCertificate(withField(t, forSignIn, subjectAt, subject))
	require.NoError(t, err)
	assert.Equal(t, "Maria Esempiò", provider.ShortName(c.Subject))
	assert.Equal(t, `2.5.4.99=a\,b,SERIALNUMBER=12345,SN=Esempiò,GN=Maria,C=IT`, provider.FullName(c.Subject))
}

// FuzzCertificate also holds the lenient parser to Go's, wherever that one accepts the input.
func FuzzCertificate(f *testing.F) {
	all := x509.Certificate{Subject: pkix.Name{CommonName: "a"}, KeyUsage: 3, ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageClientAuth}, IsCA: true, BasicConstraintsValid: true}
	f.Add(issue(f, all, newKey(f)).Raw)
	f.Add(withField(f, forSigning, keyAt, rsaInfo(f, 1, modulusOf(2048))))
	f.Add(withField(f, forSignIn, keyAt, ecInfo(f, marshal(f, asn1.ObjectIdentifier{1, 3, 36, 3, 3, 2, 8, 1, 1, 7}), brainpool.P256r1())))
	f.Fuzz(func(t *testing.T, der []byte) {
		testfuzz.Run(t, 8<<20+1000*len(der), func(t *testing.T) {
			c, err := provider.ParseCertificate(der)
			if err != nil {
				return
			}
			_ = provider.ShortName(c.Subject) + provider.FullName(c.Issuer)
			signsIn, signs := uses(keyWith(c, "", provider.Place{}))
			require.False(t, signsIn && signs == "digest")
			for _, algorithm := range provider.AlgorithmsFor(c) {
				require.False(t, algorithm.Verify(c.PublicKey, algorithm.Sum(der), make([]byte, 64)))
			}
			if strict, err := x509.ParseCertificate(der); err == nil && strict.Version == 3 {
				require.Equal(t, strict.KeyUsage&0xFF, c.KeyUsage)
				logsIn := strict.KeyUsage&x509.KeyUsageDigitalSignature != 0 && slices.Contains(strict.ExtKeyUsage, x509.ExtKeyUsageClientAuth)
				require.False(t, logsIn && signs == "digest")
			}
		})
	})
}

func TestAnExponentOfMoreThan31BitsVerifies(t *testing.T) {
	private, err := rsa.GenerateKey(rand.Reader, 2048)
	require.NoError(t, err)
	one := big.NewInt(1)
	order := new(big.Int).Mul(new(big.Int).Sub(private.Primes[0], one), new(big.Int).Sub(private.Primes[1], one))
	key := &rsa.PublicKey{N: private.N, E: 1<<61 - 1}
	secret := new(big.Int).ModInverse(big.NewInt(int64(key.E)), order)
	for _, algorithm := range []provider.Algorithm{"RS256", "PS384"} {
		digest := algorithm.Sum([]byte("a"))
		// The library's own signature gives the padded block, so the padding is not ours.
		var options crypto.SignerOpts = algorithm.Hash()
		if algorithm.IsPSS() {
			options = &rsa.PSSOptions{Hash: algorithm.Hash(), SaltLength: rsa.PSSSaltLengthEqualsHash}
		}
		ordinary, err := private.Sign(rand.Reader, digest, options)
		require.NoError(t, err)
		block := new(big.Int).Exp(new(big.Int).SetBytes(ordinary), big.NewInt(int64(private.E)), key.N)
		signature := block.Exp(block, secret, key.N).FillBytes(make([]byte, key.Size()))
		assert.True(t, algorithm.Verify(key, digest, signature))
		assert.False(t, algorithm.Verify(key, algorithm.Sum([]byte("b")), signature))
		assert.False(t, algorithm.Verify(key, digest, ordinary))
	}
}
