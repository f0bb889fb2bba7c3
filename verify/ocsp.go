package verify

import (
	"bytes"
	"context"
	"crypto/rand"
	"crypto/sha1"
	"crypto/sha256"
	"crypto/x509"
	"encoding/asn1"
	"errors"
	"fmt"
	"slices"
	"time"
)

const (
	maxResponseCached = 5 * time.Minute
	oidNoCheck        = "1.3.6.1.5.5.7.48.1.5"
)

var (
	responses        = newCache[status](10_000)
	errWeakSignature = errors.New("its answer is not signed with RSA or ECDSA and SHA-2")
)

func askResponder(ctx context.Context, address string, certificate, issuer *x509.Certificate, now time.Time) (status, error) {
	key := fmt.Sprintf("%x %x %s", sha256.Sum256(issuer.Raw), certificate.SerialNumber, address)
	return responses.get(ctx, key, now, func() (answer[status], error) { return loadResponse(address, certificate, issuer, now) })
}

func loadResponse(address string, certificate, issuer *x509.Certificate, now time.Time) (a answer[status], err error) {
	id, err := idOf(certificate, issuer)
	if err != nil {
		return a, err
	}
	nonce := append([]byte{asn1.TagOctetString, 32}, make([]byte, 32)...)
	rand.Read(nonce[2:])
	request, err := encodeRequest(id, nonce)
	if err != nil {
		return a, err
	}
	der, err := download(address, limits{bytes: 64 << 10, seconds: 5}, request)
	if err != nil {
		return a, err
	}
	response, err := decodeResponse(der)
	if err != nil {
		return a, err
	}
	if err := response.checkSigner(issuer, now); err != nil {
		return a, err
	}
	// Many responders sign their answers in advance, and so cannot repeat a nonce. The dates bound a replay of those.
	repeated := extension(response.Data.Extensions, oidNonce.String())
	if repeated != nil && !bytes.Equal(repeated, nonce) {
		return a, errors.New("its answer is to another request")
	}
	for _, single := range response.Data.Responses {
		if !single.ID.equal(id) {
			continue
		}
		if hasCritical(slices.Concat(response.Data.Extensions, single.Extensions), oidNonce.String()) {
			return a, errCritical
		}
		until, err := checkFresh(single.ThisUpdate, single.NextUpdate, now, maxResponseCached)
		return answer[status]{value: status(single.Status.Tag), until: until, size: 1}, err
	}
	return a, errors.New("its answer is about another certificate")
}

// idOf uses SHA-1, which only names the issuer here, and is the one hash that every responder knows.
func idOf(certificate, issuer *x509.Certificate) (certID, error) {
	var info struct {
		Algorithm asn1.RawValue
		Key       asn1.BitString
	}
	_, err := asn1.Unmarshal(issuer.RawSubjectPublicKeyInfo, &info)
	name, key := sha1.Sum(certificate.RawIssuer), sha1.Sum(info.Key.Bytes)
	return certID{sha1Algorithm, name[:], key[:], certificate.SerialNumber}, err
}

// checkSigner lets only the CA sign, or a responder that the CA itself has certified for this (RFC 6960, 4.2.2.2).
func (r basicResponse) checkSigner(issuer *x509.Certificate, now time.Time) error {
	algorithm := signatureAlgorithm(r.Algorithm)
	if algorithm == x509.UnknownSignatureAlgorithm {
		return errWeakSignature
	}
	hasSigned := func(c *x509.Certificate) bool {
		return c.CheckSignature(algorithm, r.Data.Raw, r.Signature.Bytes) == nil
	}
	if hasSigned(issuer) {
		return nil
	}
	for _, enclosed := range r.Certificates {
		responder, err := x509.ParseCertificate(enclosed.FullBytes)
		if err != nil || !isResponderOf(responder, issuer, now) || !hasSigned(responder) {
			continue
		}
		// A responder cannot vouch for itself, so only a CRL can say that it has been revoked.
		addresses := httpAddresses(responder.CRLDistributionPoints)
		if extension(responder.Extensions, oidNoCheck) != nil || len(addresses) == 0 {
			return nil
		}
		answer, err := askCRL(context.Background(), addresses[0], responder, issuer, now)
		if err == nil && answer != good {
			return errors.New("its responder has been revoked")
		}
		return err
	}
	return errors.New("its answer is signed by neither the CA nor a valid responder of the CA")
}

func isResponderOf(c, issuer *x509.Certificate, now time.Time) bool {
	isUnknown := func(id asn1.ObjectIdentifier) bool { return id.String() != oidNoCheck }
	return usagesOf(c).names(ocspSigning) && !now.Before(c.NotBefore) && !now.After(c.NotAfter) &&
		!isSHA1(c.SignatureAlgorithm) && !slices.ContainsFunc(c.UnhandledCriticalExtensions, isUnknown) && isIssuedBy(c, issuer)
}

func isSHA1(algorithm x509.SignatureAlgorithm) bool {
	return algorithm == x509.SHA1WithRSA || algorithm == x509.ECDSAWithSHA1
}
