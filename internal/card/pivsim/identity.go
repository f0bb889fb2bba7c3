package pivsim

import (
	"bytes"
	"compress/gzip"
	"crypto"
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"errors"
	"math/big"
	"time"

	"golang.org/x/crypto/ocsp"

	"cardbridge/internal/card/applet"
	"cardbridge/internal/card/tlv"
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
	// Retired, if set, is a further key for signing in, in the first of the slots for retired keys.
	Retired crypto.Signer
	// Edit, if set, may change each slot's certificate before it is signed.
	Edit func(slot byte, certificate *x509.Certificate)
}

// cardAuthentication is the extended key usage of slot 9E (FIPS 201-3, 4.2.2.2).
var cardAuthentication = asn1.ObjectIdentifier{2, 16, 840, 1, 101, 3, 6, 8}

// issue puts the four keys, their certificates and the card's identifiers into a blank card.
func (o Options) issue(card *memory) error {
	start, expiry := time.Now().Add(-time.Hour), time.Now().AddDate(1, 0, 0)
	if o.Expired {
		start, expiry = time.Now().AddDate(-1, 0, 0), time.Now().AddDate(0, 0, -1)
	}
	card.objects[objectCHUID], card.objects[objectCapabilities] = cardholderID(expiry), capabilities()
	for _, slot := range []struct {
		reference    byte
		object, name string
		usage        x509.KeyUsage
		algorithm    applet.Algorithm
		given        crypto.Signer
	}{
		{slotAuthentication, objectAuthentication, "authentication", x509.KeyUsageDigitalSignature, applet.P256, o.Authentication},
		{slotSignature, objectSignature, "signature", x509.KeyUsageDigitalSignature | x509.KeyUsageContentCommitment, applet.RSA2048, o.Signature},
		{slotKeyManagement, objectKeyManagement, "key management", x509.KeyUsageKeyAgreement, applet.P256, nil},
		{slotCardAuthentication, objectCardAuthentication, "card authentication", x509.KeyUsageDigitalSignature, applet.P256, nil},
		{firstRetired, objectFirstRetired, "retired slot", x509.KeyUsageDigitalSignature, applet.P256, o.Retired},
	} {
		signer := slot.given
		if signer == nil && slot.reference == firstRetired {
			continue
		}
		if signer == nil {
			generated, err := slot.algorithm.Generate()
			if err != nil {
				return err
			}
			signer = generated.(crypto.Signer)
		}
		subject := pkix.Name{CommonName: "Test card: " + slot.name, Organization: []string{organization}}
		template := &x509.Certificate{Subject: subject, NotBefore: start, NotAfter: expiry, KeyUsage: slot.usage}
		// The serial number is chosen here, so that Edit can see it.
		template.SerialNumber = new(big.Int).SetBytes(applet.Random(16))
		switch {
		case slot.reference == slotAuthentication && o.Issued:
			template.ExtKeyUsage = []x509.ExtKeyUsage{x509.ExtKeyUsageClientAuth}
		case slot.reference == slotCardAuthentication:
			template.UnknownExtKeyUsage = []asn1.ObjectIdentifier{cardAuthentication}
		}
		if o.Edit != nil {
			o.Edit(slot.reference, template)
		}
		object, err := o.certificate(template, signer)
		if err != nil {
			return err
		}
		card.keys[slot.reference], card.objects[slot.object] = newKey(slot.reference, signer), object
	}
	return nil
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
		statuses.Store(template.SerialNumber.String(), ocsp.Good)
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
	return tlv.Encode(tagObject, tlv.Encode(0x70, der), tlv.Encode(0x71, []byte{info}), tlv.Encode(0xFE)), err
}

func cardholderID(expiry time.Time) []byte {
	guid := applet.Random(16)
	guid[6], guid[8] = guid[6]&0x0F|0x40, guid[8]&0x3F|0x80 // a version 4 UUID
	return tlv.Encode(tagObject, tlv.Encode(0x30, nonFederalNumber()), tlv.Encode(0x34, guid),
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
	cardID := append([]byte{0xA0, 0x00, 0x00, 0x01, 0x16, 0xFF, 0x02}, applet.Random(14)...)
	fields := [][]byte{
		tlv.Encode(0xF0, cardID), tlv.Encode(0xF1, []byte{0x21}), tlv.Encode(0xF2, []byte{0x21}), tlv.Encode(0xF3),
		tlv.Encode(0xF4, []byte{0}),
		tlv.Encode(0xF5, []byte{0x10}), tlv.Encode(0xF6), tlv.Encode(0xF7),
		tlv.Encode(0xFA), tlv.Encode(0xFB), tlv.Encode(0xFC), tlv.Encode(0xFD), tlv.Encode(0xFE),
	}
	return tlv.Encode(tagObject, fields...)
}
