package verify

import (
	"bytes"
	"context"
	"crypto/sha256"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"errors"
	"fmt"
	"slices"
	"time"
)

const (
	maxCRLBytes  = 32 << 20
	maxCRLCached = time.Hour

	oidIssuingDistributionPoint = "2.5.29.28"
	oidCRLDistributionPoints    = "2.5.29.31"
)

// These are the tags of an issuing distribution point's parts (RFC 5280, 5.2.5).
const pointName, onlyUsers, onlyCAs = 0, 1, 2

type revocationList struct {
	serials map[string]bool
	// scope has the parts of its issuing distribution point, which says which certificates it covers.
	scope []asn1.RawValue
}

var crls = newCache[revocationList](2 * maxCRLBytes)

func askCRL(ctx context.Context, address string, certificate, issuer *x509.Certificate, now time.Time) (status, error) {
	key := fmt.Sprintf("%x %s", sha256.Sum256(issuer.Raw), address)
	list, err := crls.get(ctx, key, now, func() (answer[revocationList], error) { return loadCRL(address, issuer, now) })
	switch {
	case err != nil:
		return revoked, err
	case !list.covers(certificate):
		return revoked, errors.New("its answer does not cover this certificate")
	case list.serials[certificate.SerialNumber.Text(16)]:
		return revoked, nil
	}
	return good, nil
}

func loadCRL(address string, issuer *x509.Certificate, now time.Time) (a answer[revocationList], err error) {
	der, err := download(address, limits{bytes: maxCRLBytes, seconds: 10}, nil)
	if err != nil {
		return a, err
	}
	crl, err := x509.ParseRevocationList(der)
	if err != nil {
		return a, errors.New("its answer is not a CRL of version 2 in DER")
	}
	if isSHA1(crl.SignatureAlgorithm) {
		return a, errWeakSignature
	}
	if !bytes.Equal(crl.RawIssuer, issuer.RawSubject) || crl.CheckSignatureFrom(issuer) != nil {
		return a, errors.New("its answer is not signed by the CA, with a key for CRLs")
	}
	// That includes a delta CRL, which lists only the latest revocations.
	if hasCritical(crl.Extensions, oidIssuingDistributionPoint) {
		return a, errCritical
	}
	point := extension(crl.Extensions, oidIssuingDistributionPoint)
	if _, err := asn1.Unmarshal(point, &a.value.scope); point != nil && err != nil {
		return a, errCritical
	}
	a.value.serials, a.size = make(map[string]bool, len(crl.RevokedCertificateEntries)), len(der)
	for _, entry := range crl.RevokedCertificateEntries {
		if hasCritical(entry.Extensions) {
			return a, errCritical
		}
		a.value.serials[entry.SerialNumber.Text(16)] = true
	}
	a.until, err = checkFresh(crl.ThisUpdate, crl.NextUpdate, now, maxCRLCached)
	return a, err
}

func hasCritical(extensions []pkix.Extension, understood ...string) bool {
	return slices.ContainsFunc(extensions, func(e pkix.Extension) bool { return e.Critical && !slices.Contains(understood, e.Id.String()) })
}

// covers matters because a CA may split its list, and any part would be validly signed.
func (l revocationList) covers(c *x509.Certificate) bool {
	isOwn := func(name asn1.RawValue) bool {
		return bytes.Contains(extension(c.Extensions, oidCRLDistributionPoints), name.FullBytes)
	}
	for _, part := range l.scope {
		var names []asn1.RawValue
		if part.Tag == pointName {
			_, _ = asn1.UnmarshalWithParams(part.Bytes, &names, "tag:0") // A name of another form matches nothing.
		}
		holds := slices.ContainsFunc(names, isOwn) || part.Tag == onlyUsers && !c.IsCA || part.Tag == onlyCAs && c.IsCA
		if !holds {
			return false
		}
	}
	return true
}
