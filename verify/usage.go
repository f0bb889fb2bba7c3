package verify

import (
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"slices"
)

// internal/provider/testdata/usages.json holds the rules of this file together with the host's.

const (
	oidKeyUsage         = "2.5.29.15"
	oidExtendedKeyUsage = "2.5.29.37"
	ocspSigning         = "1.3.6.1.5.5.7.3.9"
)

var (
	// signInPurposes are clientAuth and Microsoft's smart card logon.
	signInPurposes = []string{"1.3.6.1.5.5.7.3.2", "1.3.6.1.4.1.311.20.2.2"}
	// documentPurposes are the names for signing documents of RFC 9336, Microsoft, Adobe and ETSI's trusted lists.
	documentPurposes = []string{"1.3.6.1.5.5.7.3.36", "1.3.6.1.4.1.311.10.3.12", "1.2.840.113583.1.1.5", "0.4.0.2231.3.0"}
	// machinePurposes sign code, timestamps and OCSP responses, or mark a PIV card's key that works without the PIN.
	machinePurposes = []string{"1.3.6.1.5.5.7.3.3", "1.3.6.1.5.5.7.3.8", ocspSigning, "2.16.840.1.101.3.6.8"}
)

// extension returns the value of an extension, or nil.
func extension(extensions []pkix.Extension, id string) []byte {
	for _, e := range extensions {
		if e.Id.String() == id {
			return e.Value
		}
	}
	return nil
}

// usages are what a certificate says of its key. An extension that is absent restricts nothing.
type usages struct {
	digitalSignature, nonRepudiation bool
	restricted                       bool // it has an extended key usage
	purposes                         []asn1.ObjectIdentifier
}

func usagesOf(c *x509.Certificate) (u usages) {
	u.digitalSignature = extension(c.Extensions, oidKeyUsage) == nil || c.KeyUsage&x509.KeyUsageDigitalSignature != 0
	u.nonRepudiation = c.KeyUsage&x509.KeyUsageContentCommitment != 0
	extended := extension(c.Extensions, oidExtendedKeyUsage)
	u.restricted = extended != nil
	_, _ = asn1.Unmarshal(extended, &u.purposes) // If it is there, crypto/x509 has parsed it once already.
	return u
}

func (u usages) names(purposes ...string) bool {
	return slices.ContainsFunc(u.purposes, func(p asn1.ObjectIdentifier) bool { return slices.Contains(purposes, p.String()) })
}

// checkSignsIn refuses a key for documents, with which any site may have a digest of its choice
// signed. A token from it proves nothing about the origin.
func (u usages) checkSignsIn(acceptAllPurpose bool) error {
	var why string
	switch {
	case u.nonRepudiation && (!u.names(signInPurposes...) || !u.digitalSignature):
		why = "it is for signing documents (nonRepudiation)"
	case u.nonRepudiation && !acceptAllPurpose:
		why = "it is also for signing documents (nonRepudiation); set AcceptAllPurpose to accept that"
	case !u.digitalSignature:
		why = "its key usage lacks digitalSignature"
	case u.restricted && !u.names(signInPurposes...):
		why = "its extended key usage lacks clientAuth"
	default:
		return nil
	}
	return refuse(WrongKeyUsage, "the certificate is not for signing in: %s", why)
}

// checkSignsDocuments refuses a key that is only for signing in, since that signs what its holder never sees.
func (u usages) checkSignsDocuments() error {
	hasOtherPurpose := u.restricted && !u.names(signInPurposes...) && !u.names(machinePurposes...)
	if u.nonRepudiation || u.digitalSignature && (u.names(documentPurposes...) || hasOtherPurpose) {
		return nil
	}
	return refuse(WrongKeyUsage, "the certificate is not for signing documents: it has neither nonRepudiation nor such a purpose")
}
