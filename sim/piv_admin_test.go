package sim_test

import (
	"crypto/des"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/sha256"
	"crypto/x509"
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const (
	askWitness   = "0087039B047C028000"
	askChallenge = "0087039B047C028100"
	generateP256 = "0047009A05AC0380011100"
)

// adminResponse starts an external authentication, and returns the command that finishes it.
func (c contactCard) adminResponse() string {
	answer, status := c.send(askChallenge)
	require.Equal(c.t, "9000", status)
	key, err := des.NewTripleDESCipher(unhex(filled("0102030405060708", 3)))
	require.NoError(c.t, err)
	key.Encrypt(answer[4:], answer[4:])
	return fmt.Sprintf("0087039B0C7C0A8208%X", answer[4:])
}

func newPIVAsAdmin(t *testing.T) contactCard {
	card := newPIV(t)
	card.expect(card.adminResponse(), "9000")
	return card
}

func TestPIVHasACardAuthenticationKeyThatSignsWithoutThePIN(t *testing.T) {
	card := newPIV(t)
	certificate := card.certificate("5FC101") // the one that Google's demo of the API reads
	assert.Equal(t, "Test card: card authentication", certificate.Subject.CommonName)
	assert.Equal(t, "[2.16.840.1.101.3.6.8]", fmt.Sprint(certificate.UnknownExtKeyUsage))
	digest := sha256.Sum256([]byte("text"))
	answer, status := card.send("0087119E267C2482008120%X00", digest)
	require.Equal(t, "9000", status)
	assert.True(t, ecdsa.VerifyASN1(certificate.PublicKey.(*ecdsa.PublicKey), digest[:], answer[4:]))
}

func TestPIVAgreesOnASecretOnlyWithTheKeyManagementKey(t *testing.T) {
	card := newPIV(t)
	certificate := card.certificate("5FC10B")
	assert.Equal(t, x509.KeyUsageKeyAgreement, certificate.KeyUsage)
	public, err := certificate.PublicKey.(*ecdsa.PublicKey).ECDH()
	require.NoError(t, err)
	own, err := public.Curve().GenerateKey(nil)
	require.NoError(t, err)
	want, err := own.ECDH(public)
	require.NoError(t, err)

	data := fmt.Sprintf("477C4582008541%X", own.PublicKey().Bytes())
	card.expect("0087119D"+data, "6982", rightPIN, "9000", "0087119A"+data, "6A80", "0087119D477C458200854104"+filled("01", 64), "6A80")
	answer, _ := card.send("0087119D%s", data)
	assert.Equal(t, want, answer[4:])
}

func TestPIVChangesNothingWithoutTheManagementKey(t *testing.T) {
	card := newPIV(t)
	refused := func() {
		for _, command := range []string{generateP256, "00FE119A03060101", "00DB3FFF075C035FC1055300", "00FFFFFF13089B10" + filled("00", 16), "00FA0505"} {
			card.expect(command, "6982")
		}
	}
	card.expect(rightPIN, "9000")
	refused()
	response := card.adminResponse()
	card.expect(response, "9000", generateP256, "9000", response, "6982") // A response is good once.
	refused()
	card.expect(card.adminResponse(), "9000")
	card.Reset()
	refused()

	witness, _ := card.send(askWitness)
	card.expect(fmt.Sprintf("0087039B0C7C0A8208%X", witness[4:]), "6982")
	witness, _ = card.send(askWitness)
	card.expect(fmt.Sprintf("0087039B167C148008%X8108%s", witness[4:], filled("00", 8)), "6982")
	refused()
}

func TestPIVKeepsAKeyWhenItsReplacementIsMalformed(t *testing.T) {
	card := newPIVAsAdmin(t)
	before, _ := card.send("00F7009A")
	card.expect(
		"0047009B05AC03800111", "6A86", "0047009A05AC03800199", "6A80", "0047009A08AC06800111AA0104", "6A80",
		"00FE999A03060101", "6A86", "00FE119A03060100", "6A80", "00FE119A220620"+filled("FF", 32), "6A80",
		"00FE069A840140"+filled("FF", 64)+"0240"+filled("FD", 64), "6A80", "00FE079A06010105020107", "6A80",
		"00FFFFFF13039B10"+filled("00", 16), "6A80",
	)
	after, _ := card.send("00F7009A")
	assert.Equal(t, before, after)
}

func TestPIVFollowsAnImportedKeysPINPolicy(t *testing.T) {
	card := newPIVAsAdmin(t)
	key, err := ecdsa.ParseRawPrivateKey(elliptic.P256(), unhex(filled("00", 31)+"07"))
	require.NoError(t, err)
	const sign = "0087119A077C05820081012A"
	card.expect("00FE119A06060107AA0101", "9000")
	answer, status := card.send(sign)
	require.Equal(t, "9000", status)
	assert.True(t, ecdsa.VerifyASN1(&key.PublicKey, []byte{0x2A}, answer[4:]))
	card.expect("00FE119A06060107AA0103", "9000", sign, "6982", rightPIN, "9000", sign, "9000", sign, "6982")
}

func TestPIVStoresObjectsWithinItsMemory(t *testing.T) {
	card := newPIVAsAdmin(t)
	const readPrinted = "00CB3FFF055C035FC10900"
	card.expect("10DB3FFF055C035FC109", "9000", "00DB3FFF0353012A", "9000", readPrinted, "6982", rightPIN, "9000")
	object, _ := card.send(readPrinted)
	assert.Equal(t, unhex("53012A"), object)
	card.expect("00DB3FFF075C035FC1095300", "9000", readPrinted, "6A82", "00DB3FFF055C035FC109", "6A80")

	status := "9000"
	for i := 0; status == "9000" && i < 256; i++ {
		_, status = card.send("00DB3FFF085C035FFF%02X53012A", i)
	}
	assert.Equal(t, "6A84", status)
}

func TestPIVIsErasedOnlyOnceItsPINAndPUKAreBlocked(t *testing.T) {
	card := newPIVAsAdmin(t)
	const erase = "00FB0000"
	card.expect("00FA0101", "6982", rightPIN, "9000", "00FA0101", "9000", erase, "6985", wrongPIN, "63C0", erase, "6985",
		"002C008010"+filled("FF", 16), "63C0", erase, "9000",
		askPIN, "63C3", "00CB3FFF055C035FC10500", "6A82", "00F7009A", "6A88", generateP256, "6982")
}
