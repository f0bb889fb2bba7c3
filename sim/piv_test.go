package sim_test

import (
	"bytes"
	"crypto"
	"crypto/ecdsa"
	"crypto/rsa"
	"crypto/sha256"
	"crypto/x509"
	"encoding/hex"
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/sim"
)

const (
	rightPIN = "0020008008313233343536FFFF"
	wrongPIN = "0020008008303030303030FFFF"
	askPIN   = "00200080"
)

type contactCard struct {
	sim.Card
	t *testing.T
}

func newPIV(t *testing.T) contactCard {
	card, err := sim.NewPIV()
	require.NoError(t, err)
	return contactCard{card, t}
}

// send follows 61xx and returns the data and the last status word.
func (c contactCard) send(format string, arguments ...any) (data []byte, status string) {
	command, err := hex.DecodeString(fmt.Sprintf(format, arguments...))
	require.NoError(c.t, err)
	for {
		response, err := c.Transmit(c.t.Context(), command)
		require.NoError(c.t, err)
		end := len(response) - 2
		require.LessOrEqual(c.t, end, 256)
		data = append(data, response[:end]...)
		if response[end] != 0x61 {
			return data, fmt.Sprintf("%X", response[end:])
		}
		command = []byte{0, 0xC0, 0, 0, response[end+1]}
	}
}

// expect takes commands, each followed by its status word.
func (c contactCard) expect(pairs ...string) {
	for i := 0; i < len(pairs); i += 2 {
		_, status := c.send("%s", pairs[i])
		assert.Equal(c.t, pairs[i+1], status, "step %d: %s", i/2, pairs[i])
	}
}

func (c contactCard) anyCertificate(tag string) *x509.Certificate {
	object, status := c.send("00CB3FFF055C03%s00", tag)
	require.Equal(c.t, "9000", status)
	certificate, err := x509.ParseCertificate(object[8 : len(object)-5])
	require.NoError(c.t, err)
	return certificate
}

// certificate returns a certificate that must be self-signed.
func (c contactCard) certificate(tag string) *x509.Certificate {
	certificate := c.anyCertificate(tag)
	require.NoError(c.t, certificate.CheckSignature(certificate.SignatureAlgorithm, certificate.RawTBSCertificate, certificate.Signature))
	return certificate
}

func TestPIVAnswerToResetHasItsChecksum(t *testing.T) {
	var sum byte
	for _, b := range newPIV(t).Reset()[1:] {
		sum ^= b
	}
	assert.Zero(t, sum)
}

func TestPIVSignsWithP256AfterThePIN(t *testing.T) {
	card := newPIV(t)
	digest := sha256.Sum256([]byte("text"))
	sign := fmt.Sprintf("0087119A267C2482008120%X00", digest)
	card.expect(sign, "6982", rightPIN, "9000")
	answer, status := card.send("%s", sign)
	require.Equal(t, "9000", status)
	assert.True(t, ecdsa.VerifyASN1(card.certificate("5FC105").PublicKey.(*ecdsa.PublicKey), digest[:], answer[4:]))
	card.Reset()
	card.expect(sign, "6982")
}

func TestPIVSignsWithRSAOnceForEachPIN(t *testing.T) {
	card := newPIV(t)
	digest := sha256.Sum256([]byte("text"))
	input := fmt.Sprintf("7C8201068200818201000001%X003031300D060960864801650304020105000420%X", bytes.Repeat([]byte{0xFF}, 202), digest)
	first, last := "1087079CFF"+input[:510], "0087079C0B"+input[510:]+"00"
	card.expect(rightPIN, "9000", first, "9000")
	answer, status := card.send("%s", last)
	require.Equal(t, "9000", status)
	require.NoError(t, rsa.VerifyPKCS1v15(card.certificate("5FC10A").PublicKey.(*rsa.PublicKey), crypto.SHA256, digest[:], answer[8:]))
	card.expect(first, "9000", last, "6982")
	card.expect(rightPIN, "9000", first, "9000", askPIN, "9000", last, "6A80") // another command breaks the chain
}

func TestPIVCountsWrongPINs(t *testing.T) {
	card := newPIV(t)
	card.expect(askPIN, "63C3", wrongPIN, "63C2", "00200080023132", "6A80", askPIN, "63C2", rightPIN, "9000", askPIN, "9000",
		"0020FF80", "9000", askPIN, "63C3", wrongPIN, "63C2", wrongPIN, "63C1")
	card.Reset()
	card.expect(wrongPIN, "63C0", rightPIN, "6983",
		"002C0080103030303030303030303030303030FFFF", "63C2",
		"002C0080103132333435363738303030303030FFFF", "9000", wrongPIN, "9000",
		"0024008010303030303030FFFF313233343536FFFF", "9000", rightPIN, "9000")
}

func TestPIVRefusesWhatItDoesNotKnow(t *testing.T) {
	newPIV(t).expect("00A4040005A00000030800", "9000", "00A4040005A00000030900", "6A82", "00A404", "6700",
		"80A40400", "6E00", "00B0000000", "6D00", "00FF0000", "6D00", "00C0000000", "6985", "00CB3FFF055C035FC10D00", "6A82",
		"00CB3FFF025C8400", "6A80", "0087119C00", "6A86", "10200080", "6884", "00200081", "6A88")
}

func TestIssuedPIVChainsToTheRoot(t *testing.T) {
	issued, err := sim.NewIssuedPIV()
	require.NoError(t, err)
	root, err := sim.RootCertificate()
	require.NoError(t, err)
	options := x509.VerifyOptions{Roots: x509.NewCertPool(), KeyUsages: []x509.ExtKeyUsage{x509.ExtKeyUsageClientAuth}}
	require.True(t, options.Roots.AppendCertsFromPEM(root))
	for tag, usages := range map[string][]x509.ExtKeyUsage{"5FC105": {x509.ExtKeyUsageClientAuth}, "5FC10A": nil} {
		certificate := contactCard{issued, t}.anyCertificate(tag)
		_, err = certificate.Verify(options)
		assert.NoError(t, err)
		assert.Equal(t, usages, certificate.ExtKeyUsage)
	}

	selfSigned := newPIV(t).certificate("5FC105")
	assert.Len(t, selfSigned.Extensions, 1, "only the key usage")
	_, err = selfSigned.Verify(options)
	require.Error(t, err)
	options.Roots.AddCert(selfSigned)
	_, err = selfSigned.Verify(options)
	assert.NoError(t, err, "it is its own trust anchor")
}
