package provider

import (
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"errors"
	"fmt"
	mathbits "math/bits"
	"slices"
	"time"
)

// MaxCertificate is the longest certificate that is read, in bytes. A real one has 1 to 3 kB.
const MaxCertificate = 32 << 10

var (
	oidSubjectKeyID     = asn1.ObjectIdentifier{2, 5, 29, 14}
	oidKeyUsage         = asn1.ObjectIdentifier{2, 5, 29, 15}
	oidBasicConstraints = asn1.ObjectIdentifier{2, 5, 29, 19}
	oidAuthorityKeyID   = asn1.ObjectIdentifier{2, 5, 29, 35}
	oidExtendedKeyUsage = asn1.ObjectIdentifier{2, 5, 29, 37}
)

// certificateLayout is RFC 5280's structure. What the host does not need stays raw, so that a flaw there does no harm.
type certificateLayout struct {
	Signed struct {
		Version                   asn1.RawValue `asn1:"optional,tag:0"`
		Serial, Algorithm, Issuer asn1.RawValue
		Validity                  struct{ NotBefore, NotAfter time.Time }
		Subject, PublicKey        asn1.RawValue
		IssuerUnique              asn1.RawValue     `asn1:"optional,tag:1"`
		SubjectUnique             asn1.RawValue     `asn1:"optional,tag:2"`
		Extensions                [][]asn1.RawValue `asn1:"optional,explicit,tag:3"`
	}
	Algorithm, Signature asn1.RawValue
}

// ParseCertificate reads only what the host needs: the key, the usages, the names and the dates.
// x509.ParseCertificate refuses many certificates that are in use, for a negative serial number, a
// Brainpool curve or a flaw in some extension. Nothing that verifies a certificate may use this.
func ParseCertificate(der []byte) (*x509.Certificate, error) {
	if len(der) > MaxCertificate {
		return nil, fmt.Errorf("it has over %d bytes", MaxCertificate)
	}
	var layout certificateLayout
	padding, err := asn1.Unmarshal(der, &layout) // some cards fill the file up behind the certificate
	if err != nil {
		return nil, errors.New("it is not an X.509 certificate in DER")
	}
	signed := layout.Signed
	c := &x509.Certificate{
		Raw: der[:len(der)-len(padding)], RawSubjectPublicKeyInfo: signed.PublicKey.FullBytes, PublicKey: parsePublicKey(signed.PublicKey.FullBytes),
		RawSubject: signed.Subject.FullBytes, Subject: parseName(signed.Subject), RawIssuer: signed.Issuer.FullBytes, Issuer: parseName(signed.Issuer),
		NotBefore: signed.Validity.NotBefore.UTC(), NotAfter: signed.Validity.NotAfter.UTC(),
	}
	for _, members := range signed.Extensions {
		var id asn1.ObjectIdentifier
		if len(members) < 2 || !unmarshal(members[0].FullBytes, &id) {
			continue
		}
		// Other software may go by either of two, so we could not tell what the key is for.
		if (id.Equal(oidKeyUsage) || id.Equal(oidExtendedKeyUsage)) && extension(c, id) != nil {
			return nil, errors.New("it states its key's usage twice")
		}
		c.Extensions = append(c.Extensions, pkix.Extension{Id: id, Value: members[len(members)-1].Bytes})
	}
	return c, readExtensions(c)
}

func unmarshal(der []byte, to any) bool {
	_, err := asn1.Unmarshal(der, to)
	return err == nil
}

// extension returns nil if the certificate has no such extension.
func extension(c *x509.Certificate, id asn1.ObjectIdentifier) []byte {
	if at := slices.IndexFunc(c.Extensions, func(e pkix.Extension) bool { return e.Id.Equal(id) }); at >= 0 {
		return append([]byte{}, c.Extensions[at].Value...)
	}
	return nil
}

func readExtensions(c *x509.Certificate) error {
	if value := extension(c, oidKeyUsage); value != nil {
		// The count of unused bits is often wrong, so the bits are taken as they stand.
		var bits asn1.RawValue
		if !unmarshal(value, &bits) || bits.Tag != asn1.TagBitString || len(bits.Bytes) == 0 {
			return errors.New("its key usage cannot be read")
		}
		if len(bits.Bytes) > 1 {
			c.KeyUsage = x509.KeyUsage(mathbits.Reverse8(bits.Bytes[1]))
		}
	}
	if value := extension(c, oidExtendedKeyUsage); value != nil && !unmarshal(value, new([]asn1.RawValue)) {
		return errors.New("its extended key usage cannot be read")
	}
	var constraints []asn1.RawValue
	if unmarshal(extension(c, oidBasicConstraints), &constraints) && len(constraints) > 0 {
		c.IsCA = constraints[0].Tag == asn1.TagBoolean && slices.ContainsFunc(constraints[0].Bytes, func(b byte) bool { return b != 0 })
	}
	var authority struct {
		ID []byte `asn1:"optional,tag:0"`
	}
	unmarshal(extension(c, oidSubjectKeyID), &c.SubjectKeyId)
	unmarshal(extension(c, oidAuthorityKeyID), &authority)
	c.AuthorityKeyId = authority.ID
	return nil
}

// readPurposes returns the identifiers in an extended key usage, in dotted form.
func readPurposes(value []byte) (purposes []string) {
	var list []asn1.RawValue
	unmarshal(value, &list)
	for _, member := range list {
		var id x509.OID
		if id.UnmarshalBinary(member.Bytes) == nil {
			purposes = append(purposes, id.String())
		}
	}
	return purposes
}
