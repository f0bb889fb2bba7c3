package verify

import (
	"context"
	"crypto/x509"
	"errors"
	"fmt"
	"strings"
	"time"
)

const (
	clockSkew = 5 * time.Minute
	// defaultLife is how long an answer holds that does not say when the next one comes.
	defaultLife = 10 * time.Minute
)

var errCritical = errors.New("its answer has a critical extension that is not understood")

// status has the values of the tags in an OCSP response.
type status int

const (
	good status = iota
	revoked
)

type revocationCheck = func(ctx context.Context, certificate, issuer *x509.Certificate) (revoked bool, err error)

// checkRevocation refuses a chain on whatever is not a clear "no".
func checkRevocation(ctx context.Context, chain []*x509.Certificate, isRevoked revocationCheck) error {
	for i, issuer := range chain[1:] {
		answer, err := isRevoked(ctx, chain[i], issuer)
		if err != nil {
			return refuse(RevocationUnknown, "it is not known whether the certificate has been revoked: %w", err)
		}
		if answer {
			return refuse(CertificateRevoked, "the certificate or its CA has been revoked")
		}
	}
	return nil
}

// askIssuer takes the first valid answer from a certificate's responders, and then from its CRLs.
func askIssuer(now time.Time) revocationCheck {
	return func(ctx context.Context, certificate, issuer *x509.Certificate) (bool, error) {
		responders := httpAddresses(certificate.OCSPServer)
		var failures []string
		for i, address := range append(responders, httpAddresses(certificate.CRLDistributionPoints)...) {
			ask := askResponder
			if i >= len(responders) {
				ask = askCRL
			}
			answer, err := ask(ctx, address, certificate, issuer, now)
			switch {
			case err != nil && ctx.Err() != nil:
				return false, ctx.Err()
			case err != nil:
				failures = append(failures, fmt.Sprintf("%s: %v", address, err))
			case answer == good || answer == revoked:
				return answer == revoked, nil
			default:
				// A CRL would call a certificate good that its CA never issued, so it gets no say after this.
				return false, fmt.Errorf("%s does not know it", address)
			}
		}
		if failures == nil {
			return false, errors.New("it or its CA names no OCSP responder and no CRL with an http(s) address")
		}
		return false, errors.New(strings.Join(failures, "; "))
	}
}

// checkFresh refuses an answer that is not current, and returns until when it may be cached.
func checkFresh(thisUpdate, nextUpdate, now time.Time, maxCached time.Duration) (until time.Time, err error) {
	end := nextUpdate
	if end.IsZero() {
		end = thisUpdate.Add(defaultLife)
	}
	switch {
	case thisUpdate.After(now.Add(clockSkew)):
		return until, errors.New("its answer is from the future; check this server's clock")
	case now.After(end.Add(clockSkew)):
		return until, errors.New("its answer is out of date")
	case nextUpdate.After(now.Add(maxCached)):
		return now.Add(maxCached), nil
	}
	// Without nextUpdate there is newer information all the time (RFC 6960, 4.2.2.1).
	return nextUpdate, nil
}
