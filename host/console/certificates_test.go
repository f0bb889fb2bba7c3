package console

import (
	"bytes"
	"compress/gzip"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/internal/card/tlv"
)

func expiredCertificate(t testing.TB) []byte {
	key := ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize))
	der, err := x509.CreateCertificate(rand.Reader, &x509.Certificate{
		Subject: pkix.Name{
			Country: []string{"EE"}, CommonName: "MÄNNIK,MARI\u202e",
			ExtraNames: []pkix.AttributeTypeAndValue{{Type: []int{2, 5, 4, 42}, Value: "Mari"}},
		},
		NotBefore: time.Date(2001, 2, 3, 4, 5, 6, 0, time.UTC), NotAfter: time.Date(2011, 2, 3, 0, 0, 0, 0, time.UTC),
	}, &x509.Certificate{Subject: pkix.Name{CommonName: "Test CA"}}, key.Public(), key)
	require.NoError(t, err)
	return der
}

func TestACertificateIsSummarisedWhereverACardKeepsIt(t *testing.T) {
	der := expiredCertificate(t)
	var packed bytes.Buffer
	packer := gzip.NewWriter(&packed)
	_, _ = packer.Write(der)
	require.NoError(t, packer.Close())
	for name, data := range map[string][]byte{
		"a padded file":  append(bytes.Clone(der), 0xFF, 0xFF, 0xFF),
		"PIV":            tlv.Encode(0x53, tlv.Encode(0x70, der), tlv.Encode(0x71, []byte{0})),
		"PIV compressed": tlv.Encode(0x53, tlv.Encode(0x70, packed.Bytes()), tlv.Encode(0x71, []byte{1})),
		"OpenPGP":        tlv.Encode(0x7F21, der),
	} {
		assert.Equal(t, []certificateView{{
			Subject: `GN=Mari, CN="MÄNNIK,MARI\u202e", C=EE`, Issuer: "CN=Test CA",
			NotBefore: "2001-02-03 04:05:06 UTC", NotAfter: "2011-02-03 00:00:00 UTC", Problem: "Expired",
		}}, findCertificates(data), name)
	}
	assert.Empty(t, findCertificates(der[:len(der)-1]))
}

func FuzzCertificates(f *testing.F) {
	f.Add(tlv.Encode(0x53, tlv.Encode(0x70, expiredCertificate(f))))
	f.Fuzz(func(t *testing.T, data []byte) {
		for _, view := range findCertificates(data) {
			require.False(t, strings.ContainsAny(view.Subject+view.Issuer, "\x1b\n\u202e"))
		}
	})
}
