package verify_test

import (
	"context"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"errors"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/verify"
)

// What is accepted and refused is tested in e2e/verify, with the same cases as for Node.

const origin = "https://example.org"

var challenge = strings.Repeat("c", 44)

func TestWrongArgumentsAreNoRefusal(t *testing.T) {
	card := newCard()
	check := func(v verify.Verifier, origin, challenge, named string) {
		_, err := v.SignIn(t.Context(), card.signIn(origin, challenge), origin, challenge)
		require.ErrorContains(t, err, named)
		assert.NotErrorAs(t, err, new(*verify.Error))
	}
	verifier := verify.Verifier{Trusted: []*x509.Certificate{card.certificate}}
	for _, wrong := range []string{"", "example.org", origin + "/", origin + ":443", "https://EXAMPLE.org", "null"} {
		check(verifier, wrong, challenge, "origin")
	}
	check(verifier, origin, challenge[1:], "challenge")
	check(verify.Verifier{}, origin, challenge, "Trusted")
}

// issuedCard returns a card that names a responder, and its CA.
func issuedCard(responder string) (card, []*x509.Certificate) {
	c, key := newCard(), must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader))
	ca := &x509.Certificate{Subject: pkix.Name{CommonName: "CA"}, NotAfter: time.Now().Add(time.Hour), IsCA: true, BasicConstraintsValid: true}
	ca = must(x509.ParseCertificate(must(x509.CreateCertificate(rand.Reader, ca, ca, key.Public(), key))))
	c.certificate.OCSPServer = []string{responder}
	c.certificate = must(x509.ParseCertificate(must(x509.CreateCertificate(rand.Reader, c.certificate, ca, c.key.Public(), key))))
	return c, []*x509.Certificate{ca}
}

func requireCode(t *testing.T, want verify.Code, err error) {
	t.Helper()
	var refusal *verify.Error
	require.ErrorAs(t, err, &refusal)
	assert.Equal(t, want, refusal.Code)
}

func TestIsRevokedDecides(t *testing.T) {
	card, trusted := issuedCard("")
	signIn := func(revoked bool, failure error) error {
		verifier := verify.Verifier{Trusted: trusted, IsRevoked: func(_ context.Context, certificate, issuer *x509.Certificate) (bool, error) {
			assert.True(t, certificate.Equal(card.certificate) && issuer.Equal(trusted[0]))
			return revoked, failure
		}}
		_, err := verifier.SignIn(t.Context(), card.signIn(origin, challenge), origin, challenge)
		return err
	}
	require.NoError(t, signIn(false, nil))
	requireCode(t, verify.CertificateRevoked, signIn(true, nil))
	down := errors.New("down")
	requireCode(t, verify.RevocationUnknown, signIn(false, down))
	assert.ErrorIs(t, signIn(false, down), down)
}

func TestACallerNeedNotWaitForTheResponder(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	responder := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {
		cancel()
		<-t.Context().Done()
	}))
	t.Cleanup(responder.Close)
	card, trusted := issuedCard(responder.URL)
	_, err := verify.Verifier{Trusted: trusted, CheckRevocation: true}.SignIn(ctx, card.signIn(origin, challenge), origin, challenge)
	requireCode(t, verify.RevocationUnknown, err)
	assert.ErrorIs(t, err, context.Canceled)
}
