package provider

import (
	"bytes"
	"crypto"
	"crypto/x509"
	"slices"
)

// A site that can have any digest signed with a key that can sign in can sign in as the user
// anywhere. So a key's uses follow from its certificates and its slots alone.
// testdata/usages.json holds these rules together with the verifiers'.

// Extended key usages.
var (
	// signInPurposes are those that our verifiers accept: clientAuth and Microsoft's smart card logon.
	signInPurposes = []string{"1.3.6.1.5.5.7.3.2", "1.3.6.1.4.1.311.20.2.2"}
	// otherLogins let a key log in elsewhere: to a TLS client, Kerberos or SSH.
	otherLogins = []string{anyPurpose, "1.3.6.1.5.5.7.3.1", "1.3.6.1.5.2.3.4", "1.3.6.1.5.5.7.3.21"}
	// documentPurposes are the names for signing documents of RFC 9336, Microsoft, Adobe and ETSI's trusted lists.
	documentPurposes = []string{"1.3.6.1.5.5.7.3.36", "1.3.6.1.4.1.311.10.3.12", "1.2.840.113583.1.1.5", "0.4.0.2231.3.0"}
	// machinePurposes sign code, timestamps and OCSP responses, which have the form of documents and are none.
	machinePurposes = []string{"1.3.6.1.5.5.7.3.3", "1.3.6.1.5.5.7.3.8", "1.3.6.1.5.5.7.3.9"}
)

const (
	anyPurpose      = "2.5.29.37.0"
	emailProtection = "1.3.6.1.5.5.7.3.4"
	// cardAuthentication marks a PIV card's key that works without the PIN (FIPS 201-3, 4.2.2.2).
	cardAuthentication = "2.16.840.1.101.3.6.8"
)

// usages are what a certificate says of its key. An extension that is absent restricts nothing.
type usages struct {
	digitalSignature, nonRepudiation bool
	restricted                       bool // it has an extended key usage
	purposes                         []string
}

func usagesOf(c *x509.Certificate) (u usages) {
	u.digitalSignature = extension(c, oidKeyUsage) == nil || c.KeyUsage&x509.KeyUsageDigitalSignature != 0
	u.nonRepudiation = c.KeyUsage&x509.KeyUsageContentCommitment != 0
	value := extension(c, oidExtendedKeyUsage)
	u.restricted, u.purposes = value != nil, readPurposes(value)
	return u
}

func (u usages) has(purposes ...string) bool {
	return slices.ContainsFunc(u.purposes, func(p string) bool { return slices.Contains(purposes, p) })
}

// signsIn is true for exactly the certificates that our verifiers can be told to accept. With
// nonRepudiation that takes an explicit purpose, since most signing certificates name none.
func (u usages) signsIn() bool {
	return u.digitalSignature && (u.has(signInPurposes...) || !u.restricted && !u.nonRepudiation)
}

func (k Key) authenticates() bool {
	u := usagesOf(k.Certificate)
	// A purpose that we do not know may be a login, unless something says that the key is for documents.
	unclear := u.restricted && !u.nonRepudiation && !u.has(emailProtection) && !u.has(documentPurposes...)
	return k.Slot == SignIn || u.signsIn() || u.digitalSignature && (u.has(otherLogins...) || unclear)
}

func (k Key) isForDocuments() bool {
	u := usagesOf(k.Certificate)
	return k.Slot == Sign || u.nonRepudiation ||
		u.digitalSignature && (u.has(documentPurposes...) || !u.signsIn() && !u.has(machinePurposes...))
}

// IsAllPurpose reports whether a certificate by itself shows that its key is for documents and can also sign in.
func IsAllPurpose(c *x509.Certificate) bool {
	key := Key{Certificate: c}
	return key.authenticates() && key.isForDocuments()
}

func (k Key) isSameKey(other Key) bool {
	// The same key can be encoded in more than one way, so the encoding counts only for a kind that is not known.
	if key, ok := k.Certificate.PublicKey.(interface{ Equal(crypto.PublicKey) bool }); ok {
		return key.Equal(other.Certificate.PublicKey)
	}
	return bytes.Equal(k.Certificate.RawSubjectPublicKeyInfo, other.Certificate.RawSubjectPublicKeyInfo)
}

// hides reports whether other is only another provider's or module's view of the same card. A card
// and its backup hold one certificate too, and both are offered.
func (k Key) hides(other Key) bool {
	if !k.Certificate.Equal(other.Certificate) {
		return false
	}
	if k.Card != nil && other.Card != nil {
		return k.Card == other.Card && (k.Module != other.Module || k.Token == other.Token)
	}
	return k.Module != other.Module || k.Token == other.Token && k.Serial == other.Serial
}

// Offers returns an entry for each use of each key, and leaves out the keys that have none.
func (f Findings) Offers() Findings {
	offers := Findings{More: f.More}
	for _, key := range f.Keys {
		same := slices.DeleteFunc(slices.Clone(f.Keys), func(other Key) bool { return !key.isSameKey(other) })
		// A module does not know a card's slots, so all that anyone knows of the key is taken together.
		forDocuments := slices.ContainsFunc(same, func(other Key) bool { return other.Certificate.Equal(key.Certificate) && other.isForDocuments() })
		var uses []Use
		if usagesOf(key.Certificate).signsIn() {
			uses = append(uses, SignIn)
		}
		if forDocuments {
			uses = append(uses, Sign)
		}
		if reason := whyUnusable(key, uses); reason != "" {
			offers.Omissions = append(offers.Omissions, Omission{Place: key.Place, Reason: reason, Certificate: key.Certificate})
			continue
		}
		if slices.ContainsFunc(offers.Keys, func(listed Key) bool { return listed.hides(key) }) {
			continue
		}
		for _, use := range uses {
			key.Use, key.DataOnly = use, use == Sign && slices.ContainsFunc(same, Key.authenticates)
			offers.Keys = append(offers.Keys, key)
		}
	}
	offers.Omissions = withoutRepeats(slices.Concat(f.Omissions, offers.Omissions), offers.Keys)
	return offers
}

func whyUnusable(key Key, uses []Use) Reason {
	switch problem := keyProblem(key.Certificate.PublicKey); {
	case key.Certificate.KeyUsage&x509.KeyUsageCertSign != 0 && key.Slot == "":
		return Issuer
	case usagesOf(key.Certificate).has(cardAuthentication):
		return NoPIN
	case len(uses) == 0:
		return WrongUsage
	case problem != "":
		return problem
	case len(key.Algorithms) == 0:
		return NoMechanism
	}
	return ""
}

// withoutRepeats drops the omission of a certificate that is offered, or that is already left out, on the same card.
func withoutRepeats(omissions []Omission, keys []Key) (kept []Omission) {
	for _, o := range omissions {
		same := func(place Place, c *x509.Certificate) bool {
			return o.Certificate != nil && o.Certificate.Equal(c) && (place.Card == o.Card || place.Card == nil || o.Card == nil)
		}
		if !slices.ContainsFunc(keys, func(k Key) bool { return same(k.Place, k.Certificate) }) &&
			!slices.ContainsFunc(kept, func(other Omission) bool { return same(other.Place, other.Certificate) }) {
			kept = append(kept, o)
		}
	}
	return kept
}

// Chain returns the certificates of key's issuers that were found beside it, nearest first.
func (f Findings) Chain(key Key) (chain []*x509.Certificate) {
	for child := key.Certificate; !bytes.Equal(child.RawSubject, child.RawIssuer); {
		at := slices.IndexFunc(f.Omissions, func(o Omission) bool {
			return o.Reason == Issuer && o.Card == key.Card && (o.Card != nil || o.Module == key.Module) &&
				mayHaveIssued(o.Certificate, child) && !slices.ContainsFunc(chain, o.Certificate.Equal)
		})
		if at < 0 {
			break
		}
		child = f.Omissions[at].Certificate
		chain = append(chain, child)
	}
	return chain
}

// mayHaveIssued goes by names and key identifiers. Checking the signatures is up to whoever gets the chain.
func mayHaveIssued(issuer, child *x509.Certificate) bool {
	return bytes.Equal(issuer.RawSubject, child.RawIssuer) &&
		(len(issuer.SubjectKeyId) == 0 || len(child.AuthorityKeyId) == 0 || bytes.Equal(issuer.SubjectKeyId, child.AuthorityKeyId))
}
