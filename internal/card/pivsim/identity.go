package pivsim

import (
	"bytes"
	"compress/gzip"
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"crypto/x509/pkix"
	"errors"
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

// Options say how a card is personalised. The zero value gives the card of sim.NewPIV.
type Options struct {
	// Authentication and Signature are the RSA or ECDSA keys of slots 9A and 9C. By default they
	// are a new P-256 key and a new RSA-2048 key.
	Authentication, Signature crypto.Signer
	// Issued has the test CA sign the certificates, which are otherwise self-signed.
	Issued bool
	// Expired makes certificates that ended yesterday.
	Expired bool
	// Compressed stores the certificates with gzip.
	Compressed bool
	// GlobalPIN makes the card's PIN the global one, and says so in the Discovery object.
	GlobalPIN bool
}

// identity is what an issuer puts on a card.
type identity struct {
	keys         map[byte]crypto.Signer // by slot
	objects      map[string][]byte
	pinReference byte
}

func newIdentity(o Options) (id identity, err error) {
	if o.Authentication == nil {
		if o.Authentication, err = ecdsa.GenerateKey(elliptic.P256(), rand.Reader); err != nil {
			return id, err
		}
	}
	if o.Signature == nil {
		if o.Signature, err = rsa.GenerateKey(rand.Reader, 2048); err != nil {
			return id, err
		}
	}
	id.keys = map[byte]crypto.Signer{slotAuthentication: o.Authentication, slotSignature: o.Signature}
	// The usage policy 40 00 is the application's own PIN and no other. 60 20 prefers the global PIN.
	policy := []byte{0x40, 0x00}
	if id.pinReference = refPIN; o.GlobalPIN {
		id.pinReference, policy = refGlobalPIN, []byte{0x60, 0x20}
	}
	start, expiry := time.Now().Add(-time.Hour), time.Now().AddDate(1, 0, 0)
	if o.Expired {
		start, expiry = time.Now().AddDate(-1, 0, 0), time.Now().AddDate(0, 0, -1)
	}
	id.objects = map[string][]byte{
		objectCHUID:        cardholderID(expiry),
		objectCapabilities: capabilities(),
		objectDiscovery:    tlv.Encode(0x7E, tlv.Encode(0x4F, aid), tlv.Encode(0x5F2F, policy)),
	}
	template := func(name string, usage x509.KeyUsage) *x509.Certificate {
		subject := pkix.Name{CommonName: name, Organization: []string{organization}}
		return &x509.Certificate{Subject: subject, NotBefore: start, NotAfter: expiry, KeyUsage: usage}
	}
	authentication := template("Test card: authentication", x509.KeyUsageDigitalSignature)
	if o.Issued {
		authentication.ExtKeyUsage = []x509.ExtKeyUsage{x509.ExtKeyUsageClientAuth}
	}
	if id.objects[objectAuthentication], err = o.certificate(authentication, o.Authentication); err != nil {
		return id, err
	}
	signature := template("Test card: signature", x509.KeyUsageDigitalSignature|x509.KeyUsageContentCommitment)
	id.objects[objectSignature], err = o.certificate(signature, o.Signature)
	return id, err
}

// certificate returns the data object that holds key's certificate (part 1, table 10).
func (o Options) certificate(template *x509.Certificate, key crypto.Signer) ([]byte, error) {
	issuer, issuerKey := template, key
	if o.Issued {
		ca, err := testCA()
		if err != nil {
			return nil, err
		}
		issuer, issuerKey = ca.root, ca.key
	}
	der, err := x509.CreateCertificate(rand.Reader, template, issuer, key.Public(), issuerKey)
	if err != nil {
		return nil, err
	}
	var info byte
	if o.Compressed {
		var packed bytes.Buffer
		writer := gzip.NewWriter(&packed)
		_, err = writer.Write(der)
		err = errors.Join(err, writer.Close())
		der, info = packed.Bytes(), 1
	}
	return tlv.Encode(0x53, tlv.Encode(0x70, der), tlv.Encode(0x71, []byte{info}), tlv.Encode(0xFE)), err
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
