package provider_test

import (
	"bytes"
	"encoding/asn1"
	"flag"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"cardbridge/internal/card/tlv"
	"cardbridge/internal/provider"
)

const signedInfo = `<ds:SignedInfo xmlns:ds="http://www.w3.org/2000/09/xmldsig#"><ds:SignatureMethod Algorithm="a"></ds:SignatureMethod><ds:Reference URI=""></ds:Reference></ds:SignedInfo>`

func attribute(lastArc byte, value []byte) []byte {
	return tlv.Encode(0x30, []byte{6, 9, 0x2A, 0x86, 0x48, 0x86, 0xF7, 0x0D, 1, 9, lastArc}, tlv.Encode(0x31, value))
}

var ofData = attribute(3, []byte{6, 9, 0x2A, 0x86, 0x48, 0x86, 0xF7, 0x0D, 1, 7, 1})

func withDigest(digest []byte) []byte { return attribute(4, tlv.Encode(0x04, digest)) }

func TestOnlyADocumentsSignedPartIsOne(t *testing.T) {
	digest := withDigest(make([]byte, 32))
	attributes := tlv.Encode(0x31, ofData, digest)
	for _, data := range [][]byte{attributes, tlv.Encode(0x31, digest, attribute(5, []byte{5, 0}), ofData), []byte(signedInfo)} {
		assert.True(t, provider.IsDocumentPart(data, "ES256"), "%q", data)
	}
	kerberos := attribute(3, marshal(t, asn1.ObjectIdentifier{1, 3, 6, 1, 5, 2, 3, 1}))
	for name, data := range map[string][]byte{
		"nothing":                nil,
		"a Kerberos request":     tlv.Encode(0x31, kerberos, digest),
		"two content types":      tlv.Encode(0x31, ofData, kerberos, digest),
		"no digest":              tlv.Encode(0x31, ofData),
		"bytes behind":           append(slices.Clone(attributes), 0),
		"a TLS 1.3 handshake":    slices.Concat(bytes.Repeat([]byte{' '}, 64), []byte(signedInfo)),
		"an SSH handshake":       slices.Concat([]byte{0, 0, 0, 32}, attributes),
		"another namespace":      []byte(strings.Replace(signedInfo, "2000", "2001", 1)),
		"text behind an element": []byte(signedInfo + " "),
		"an element left open":   []byte(strings.TrimSuffix(signedInfo, "</ds:SignedInfo>")),
		"no reference":           []byte(strings.ReplaceAll(signedInfo, "Reference", "Other")),
	} {
		assert.False(t, provider.IsDocumentPart(data, "ES256"), name)
	}
}

// A token's input is two digests of any value, so the search is for accepted data of that length.
// It starts from real parts of every length, since random bytes are never accepted.
func TestNoDataThatAnAllPurposeKeySignsIsATokensInput(t *testing.T) {
	accepted := 0
	check := func(t require.TestingT, data []byte, algorithm provider.Algorithm) {
		if provider.IsDocumentPart(data, algorithm) {
			accepted++
			require.NotEqual(t, len(algorithm.Sum(nil))*2, len(data))
		}
	}
	for _, algorithm := range []provider.Algorithm{"ES256", "RS384", "PS512"} {
		for size := range 150 {
			check(t, tlv.Encode(0x31, ofData, withDigest(make([]byte, size))), algorithm)
		}
	}
	assert.Equal(t, 3*149, accepted, "each algorithm refuses one length")
	require.NoError(t, flag.Set("rapid.seed", "5652"))
	require.NoError(t, flag.Set("rapid.nofailfile", "true"))
	rapid.Check(t, func(t *rapid.T) {
		algorithm := rapid.SampledFrom([]provider.Algorithm{"ES256", "RS384", "PS512"}).Draw(t, "algorithm")
		origin, challenge := rapid.String().Draw(t, "origin"), rapid.String().Draw(t, "challenge")
		input := append(algorithm.Sum([]byte(origin)), algorithm.Sum([]byte(challenge))...)
		require.Equal(t, algorithm.SignInDigest(origin, challenge), algorithm.Sum(input))
		require.False(t, provider.IsDocumentPart(input, algorithm))
		filler := rapid.SliceOfN(rapid.Byte(), 0, 80)
		check(t, tlv.Encode(0x31, ofData, withDigest(filler.Draw(t, "digest")), attribute(5, tlv.Encode(0x04, filler.Draw(t, "other")))), algorithm)
	})
}

func FuzzDocumentPart(f *testing.F) {
	f.Add([]byte(signedInfo))
	f.Add(tlv.Encode(0x31, ofData, withDigest(make([]byte, 32))))
	f.Fuzz(func(t *testing.T, data []byte) {
		if provider.IsDocumentPart(data, "ES512") {
			require.Contains(t, []byte{0x31, '<'}, data[0])
			require.NotEqual(t, 128, len(data))
		}
	})
}
