package verify_test

import (
	"context"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/sha256"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/json"
	"errors"
	"fmt"
	"log"
	"slices"
	"time"

	"cardbridge/verify"
)

func ExampleVerifier_SignIn() {
	card := newCard()
	// A real server lists the CAs that issue its users' cards, and sets CheckRevocation.
	verifier := verify.Verifier{Trusted: []*x509.Certificate{card.certificate}}

	// The server gives a new challenge to the page, which sends back what signIn() resolves with.
	challenge := rand.Text() + rand.Text()
	for _, page := range []string{"https://example.org", "https://example.com"} {
		token := card.signIn(page, challenge)

		certificate, err := verifier.SignIn(context.Background(), token, "https://example.org", challenge)
		refusal, isRefused := errors.AsType[*verify.Error](err)
		switch {
		case isRefused:
			fmt.Println(page, "is refused:", refusal.Code)
		case err != nil:
			log.Fatal(err)
		default:
			fmt.Println(page, "signs in", verify.SubjectOf(certificate).CommonName)
		}
	}
	// Output:
	// https://example.org signs in Test card
	// https://example.com is refused: bad-signature
}

// card stands in for the browser, cardbridge and a card with a self-signed certificate.
type card struct {
	key         *ecdsa.PrivateKey
	certificate *x509.Certificate
}

func newCard() card {
	key := must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader))
	template := &x509.Certificate{Subject: pkix.Name{CommonName: "Test card"}, NotAfter: time.Now().Add(time.Hour)}
	return card{key, must(x509.ParseCertificate(must(x509.CreateCertificate(rand.Reader, template, template, key.Public(), key))))}
}

func (c card) signIn(origin, challenge string) []byte {
	first, second := sha256.Sum256([]byte(origin)), sha256.Sum256([]byte(challenge))
	digest := sha256.Sum256(slices.Concat(first[:], second[:]))
	r, s, err := ecdsa.Sign(rand.Reader, c.key, digest[:])
	signature := slices.Concat(must(r, err).FillBytes(make([]byte, 32)), s.FillBytes(make([]byte, 32)))
	return must(json.Marshal(map[string]any{
		"format": "web-eid:1.0", "algorithm": "ES256", "unverifiedCertificate": c.certificate.Raw, "signature": signature,
	}))
}

func must[T any](value T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return value
}
