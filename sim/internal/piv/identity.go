package piv

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"crypto/x509/pkix"
	"time"

	"cardbridge/internal/card/tlv"
)

// Data object tags of SP 800-73-4, part 1, table 3.
const (
	objectCHUID          = "\x5F\xC1\x02"
	objectAuthentication = "\x5F\xC1\x05"
	objectCapabilities   = "\x5F\xC1\x07"
	objectSignature      = "\x5F\xC1\x0A"
	objectDiscovery      = "\x7E"
)

// identity is what an issuer puts on a card.
type identity struct {
	authentication *ecdsa.PrivateKey
	signature      *rsa.PrivateKey
	objects        map[string][]byte
}

func newIdentity() (id identity, err error) {
	if id.authentication, err = ecdsa.GenerateKey(elliptic.P256(), rand.Reader); err != nil {
		return id, err
	}
	if id.signature, err = rsa.GenerateKey(rand.Reader, 2048); err != nil {
		return id, err
	}
	expiry := time.Now().AddDate(1, 0, 0)
	id.objects = map[string][]byte{
		objectCHUID:        cardholderID(expiry),
		objectCapabilities: capabilities(),
		// The usage policy 40 00: the application's own PIN, and no other.
		objectDiscovery: tlv.Encode(0x7E, tlv.Encode(0x4F, aid), tlv.Encode(0x5F2F, []byte{0x40, 0x00})),
	}
	id.objects[objectAuthentication], err = certificate("Test card: authentication", id.authentication, x509.KeyUsageDigitalSignature, expiry)
	if err != nil {
		return id, err
	}
	id.objects[objectSignature], err = certificate("Test card: signature", id.signature, x509.KeyUsageDigitalSignature|x509.KeyUsageContentCommitment, expiry)
	return id, err
}

func certificate(name string, key crypto.Signer, usage x509.KeyUsage, expiry time.Time) ([]byte, error) {
	template := &x509.Certificate{
		Subject:   pkix.Name{CommonName: name, Organization: []string{"cardbridge simulator"}},
		NotBefore: time.Now().Add(-time.Hour),
		NotAfter:  expiry,
		KeyUsage:  usage,
	}
	der, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	return tlv.Encode(0x53, tlv.Encode(0x70, der), tlv.Encode(0x71, []byte{0}), tlv.Encode(0xFE)), err
}

func cardholderID(expiry time.Time) []byte {
	guid := random(16)
	guid[6], guid[8] = guid[6]&0x0F|0x40, guid[8]&0x3F|0x80 // a version 4 UUID
	return tlv.Encode(0x53, tlv.Encode(0x30, nonFederalNumber()), tlv.Encode(0x34, guid),
		tlv.Encode(0x35, []byte(expiry.Format("20060102"))), tlv.Encode(0x3E), tlv.Encode(0xFE))
}

// nonFederalNumber returns the FASC-N with an issuer of all nines, which tells middleware to use
// the GUID instead. Each character is four bits, lowest first, and an odd parity bit.
func nonFederalNumber() []byte {
	const characters = ";9999=9999=999999=0=1=0000000000300001?"
	var packed [25]byte
	var check byte
	for i := range len(characters) + 1 {
		value := check
		if i < len(characters) {
			value = characters[i] & 0x0F
			check ^= value
		}
		parity := byte(1)
		for bit := range 5 {
			set := value >> bit & 1
			if parity ^= set; bit == 4 {
				set = parity
			}
			at := 5*i + bit
			packed[at/8] |= set << (7 - at%8)
		}
	}
	return packed[:]
}

// capabilities is the card capability container (part 1, table 8).
func capabilities() []byte {
	cardID := append([]byte{0xA0, 0x00, 0x00, 0x01, 0x16, 0xFF, 0x02}, random(14)...)
	fields := [][]byte{
		tlv.Encode(0xF0, cardID), tlv.Encode(0xF1, []byte{0x21}), tlv.Encode(0xF2, []byte{0x21}), tlv.Encode(0xF3),
		tlv.Encode(0xF4, []byte{0}),
		tlv.Encode(0xF5, []byte{0x10}), tlv.Encode(0xF6), tlv.Encode(0xF7),
		tlv.Encode(0xFA), tlv.Encode(0xFB), tlv.Encode(0xFC), tlv.Encode(0xFD), tlv.Encode(0xFE),
	}
	return tlv.Encode(0x53, fields...)
}

func random(size int) []byte {
	data := make([]byte, size)
	rand.Read(data)
	return data
}
