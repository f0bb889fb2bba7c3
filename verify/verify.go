// Package verify checks on a server what cardbridge/identity gave to a page: a sign-in token or a
// signature. It accepts and refuses what cardbridge/verify does in Node, with the same codes.
//
// Go's crypto packages lack Brainpool curves, keys that are marked for RSA-PSS only, and RSA
// exponents of more than 31 bits. A certificate with such a key is refused with [UnsuitableKey].
package verify

import (
	"context"
	"crypto/x509"
	"errors"
	"fmt"
	"net/url"
	"strings"
	"time"
)

// Verifier says whom a server trusts. It is safe for concurrent use. Its methods return an [*Error]
// for what must not be accepted, and another error if the server's own arguments are wrong.
type Verifier struct {
	// Trusted are the root CAs and their intermediate CAs. A user's own certificate here is trusted
	// without an issuer.
	Trusted []*x509.Certificate
	// CheckRevocation asks the OCSP responder, or else fetches the CRL, of each certificate of the
	// chain but the last, after all other checks have passed. A certificate for which there is no good
	// answer is refused. All verifiers share one cache, and use [net/http.DefaultTransport].
	CheckRevocation bool
	// IsRevoked, if set, is asked last about the same certificates.
	IsRevoked func(ctx context.Context, certificate, issuer *x509.Certificate) (bool, error)
	// AcceptAllPurpose lets a certificate sign in that is also meant for signing documents. Software
	// other than cardbridge may let any site sign a digest with such a key, and so forge a token.
	AcceptAllPurpose bool
	// Time, if set, is used in place of [time.Now].
	Time func() time.Time
}

// Signed is what a page has after getSigningCertificate and sign. In JSON, bytes are in base64.
type Signed struct {
	Certificate []byte `json:"certificate"`
	Algorithm   string `json:"algorithm"`
	Signature   []byte `json:"signature"`
	// Chain may hold intermediate CAs from the card. They count only if they lead to a trusted one.
	Chain [][]byte `json:"chain"`
}

// minChallengeLength is the length of 32 bytes in base64.
const minChallengeLength = 44

var errNoTrusted = errors.New("verify: Trusted is empty; list the CAs that issue your users' cards")

// SignIn returns the certificate of the user who made token, which is JSON, for this origin and this
// challenge. Take the origin from your settings, never from the request. Forget the challenge before
// the call, so that it works only once.
func (v Verifier) SignIn(ctx context.Context, token []byte, origin, challenge string) (*x509.Certificate, error) {
	switch {
	case len(v.Trusted) == 0:
		return nil, errNoTrusted
	case !isOrigin(origin):
		return nil, errors.New(`verify: the origin must be like "https://example.org", with no path and no default port`)
	case len(challenge) < minChallengeLength:
		return nil, fmt.Errorf("verify: the challenge must be the string given to signIn(), of %d characters or more", minChallengeLength)
	}
	s, err := readToken(token)
	if err != nil {
		return nil, err
	}
	if !s.signs(s.sum(append(s.sum([]byte(origin)), s.sum([]byte(challenge))...))) {
		return nil, refuse(BadSignature, "the token was not signed for %s and this challenge; the origin must be the page's location.origin", origin)
	}
	return v.accept(ctx, s, usagesOf(s.certificate).checkSignsIn(v.AcceptAllPurpose))
}

// Signature returns the certificate of the user who signed data. Take the data from your own
// records, never from the request.
func (v Verifier) Signature(ctx context.Context, signed Signed, data []byte) (*x509.Certificate, error) {
	return v.document(ctx, signed, func(s signature) []byte { return s.sum(data) })
}

// DigestSignature is like [Verifier.Signature], for a server that has only the data's digest.
func (v Verifier) DigestSignature(ctx context.Context, signed Signed, digest []byte) (*x509.Certificate, error) {
	return v.document(ctx, signed, func(signature) []byte { return digest })
}

func (v Verifier) document(ctx context.Context, signed Signed, digest func(signature) []byte) (*x509.Certificate, error) {
	if len(v.Trusted) == 0 {
		return nil, errNoTrusted
	}
	if signed.Algorithm == "" {
		return nil, refuse(MalformedSignature, "the algorithm is missing")
	}
	s, err := readSigned(signed, MalformedSignature)
	if err != nil {
		return nil, err
	}
	if !s.signs(digest(s)) {
		return nil, refuse(BadSignature, "this was not signed with this certificate and %s", signed.Algorithm)
	}
	return v.accept(ctx, s, usagesOf(s.certificate).checkSignsDocuments())
}

// accept checks the certificate of a signature that holds. wrongUsage is nil if it is for this use.
func (v Verifier) accept(ctx context.Context, s signature, wrongUsage error) (*x509.Certificate, error) {
	now := time.Now()
	if v.Time != nil {
		now = v.Time()
	}
	switch {
	case now.Before(s.certificate.NotBefore):
		return nil, refuse(CertificateNotYetValid, "the certificate is not valid yet; check this server's clock")
	case now.After(s.certificate.NotAfter):
		return nil, refuse(CertificateExpired, "the certificate has expired; the card's issuer can renew it")
	case wrongUsage != nil:
		return nil, wrongUsage
	}
	chain, err := findChain(s.certificate, v.Trusted, s.issuers, now)
	if err == nil && v.CheckRevocation {
		err = checkRevocation(ctx, chain, askIssuer(now))
	}
	if err == nil && v.IsRevoked != nil {
		err = checkRevocation(ctx, chain, v.IsRevoked)
	}
	if err != nil {
		return nil, err
	}
	return s.certificate, nil
}

func isOrigin(text string) bool {
	u, err := url.Parse(text)
	if err != nil {
		return false
	}
	hasDefaultPort := u.Scheme == "https" && u.Port() == "443" || u.Scheme == "http" && u.Port() == "80"
	return u.Host != "" && !hasDefaultPort && text == u.Scheme+"://"+strings.ToLower(u.Host)
}
