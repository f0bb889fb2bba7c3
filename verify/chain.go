package verify

import (
	"bytes"
	"crypto/x509"
	"encoding/asn1"
	"errors"
	"slices"
	"time"
)

// maxUntrustedSteps ends the search among certificates from a stranger that have all signed each other.
const maxUntrustedSteps = 32

const oidSubjectAltName = "2.5.29.17"

// chainSearch looks for a chain that leads through any of untrusted to the trusted certificates, and
// through those until it reaches a root, or one whose issuer was not given. crypto/x509 alone would
// stop at the first trusted one, and so miss that an intermediate CA has been revoked.
type chainSearch struct {
	trusted, untrusted []*x509.Certificate
	now                time.Time
	steps              int
	fault              error // what was wrong with the last chain
}

// findChain returns the certificate followed by its issuers. One that is itself trusted needs no issuer.
func findChain(certificate *x509.Certificate, trusted, untrusted []*x509.Certificate, now time.Time) ([]*x509.Certificate, error) {
	chain := []*x509.Certificate{certificate}
	if slices.ContainsFunc(trusted, certificate.Equal) {
		return chain, nil
	}
	search := chainSearch{trusted: trusted, untrusted: untrusted, now: now}
	search.fault = errors.New("none of the trusted CAs issued it; list the intermediate CAs too")
	chain = search.complete(chain)
	if chain == nil {
		return nil, refuse(UntrustedCertificate, "the certificate is not trusted: %w", search.fault)
	}
	return chain, nil
}

// complete returns the first valid chain that begins with chain, or nil.
func (s *chainSearch) complete(chain []*x509.Certificate) []*x509.Certificate {
	top, candidates := chain[len(chain)-1], s.trusted
	isAnchor := slices.ContainsFunc(s.trusted, top.Equal)
	if !isAnchor {
		s.steps++
		if s.steps > maxUntrustedSteps {
			return nil
		}
		candidates = slices.Concat(s.trusted, s.untrusted)
	}
	if isIssuedBy(top, top) {
		candidates = nil
	}
	for _, issuer := range candidates {
		if slices.ContainsFunc(chain, issuer.Equal) || !isIssuedBy(top, issuer) {
			continue
		}
		isAnchor = false
		found := s.complete(append(slices.Clip(chain), issuer))
		if found != nil {
			return found
		}
	}
	if !isAnchor {
		return nil
	}
	s.fault = validate(chain, s.now)
	if s.fault != nil {
		return nil
	}
	return chain
}

// isIssuedBy accepts SHA-1, as a root's own signature may have it. validate refuses it elsewhere.
func isIssuedBy(c, issuer *x509.Certificate) bool {
	return bytes.Equal(c.RawIssuer, issuer.RawSubject) && issuer.CheckSignature(c.SignatureAlgorithm, c.RawTBSCertificate, c.Signature) == nil
}

// validate has crypto/x509 check exactly this chain.
func validate(chain []*x509.Certificate, now time.Time) error {
	options := x509.VerifyOptions{
		Roots: x509.NewCertPool(), Intermediates: x509.NewCertPool(),
		CurrentTime: now, KeyUsages: []x509.ExtKeyUsage{x509.ExtKeyUsageAny},
	}
	copies := make([]*x509.Certificate, len(chain))
	for i, original := range chain {
		understood, err := checkDirectoryNames(original, chain[:i])
		if err != nil {
			return err
		}
		c := *original
		// crypto/x509 does not know the kind of alternative name that smart card logon uses.
		c.UnhandledCriticalExtensions = slices.DeleteFunc(slices.Clone(c.UnhandledCriticalExtensions), func(id asn1.ObjectIdentifier) bool {
			return id.String() == oidSubjectAltName || id.String() == oidNameConstraints && understood
		})
		if len(c.UnhandledCriticalExtensions) > 0 {
			return errors.New("a certificate has a critical extension that is not understood")
		}
		copies[i] = &c
		if i == len(chain)-1 {
			options.Roots.AddCert(&c)
		} else if i > 0 {
			options.Intermediates.AddCert(&c)
		}
	}
	valid, _ := copies[0].Verify(options) // Its error may quote a certificate.
	if !slices.ContainsFunc(valid, func(other []*x509.Certificate) bool { return slices.Equal(other, copies) }) {
		return errors.New("one of its issuers is no CA, is not valid now, breaks a constraint or has signed with SHA-1")
	}
	return nil
}
