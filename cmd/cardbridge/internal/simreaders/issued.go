package simreaders

import (
	"crypto/rand"
	"crypto/x509"
	"fmt"
	"net/http"
	"sync"
	"time"

	"cardbridge/internal/card/pivsim"
	"cardbridge/internal/sys/loopback"
	"cardbridge/sim"
)

// responder starts the test CA's OCSP responder and returns its address. Like the CA, it is made for
// the first card that needs it, and lasts as long as the process.
var responder = sync.OnceValues(func() (string, error) {
	listener, err := loopback.Listen("127.0.0.1:0")
	if err != nil {
		return "", fmt.Errorf("the test CA has no port for its OCSP responder: %w", err)
	}
	server := &http.Server{Handler: http.HandlerFunc(pivsim.AnswerOCSP), ReadTimeout: 10 * time.Second}
	go func() { _ = server.Serve(listener) }()
	return "http://" + listener.Addr().String(), nil
})

// IssuePIV returns a card from the test CA, whose certificates name its OCSP responder. edit may
// change each of them before it is signed.
func IssuePIV(edit func(slot byte, certificate *x509.Certificate)) (sim.Card, error) {
	address, err := responder()
	if err != nil {
		return nil, err
	}
	holder := rand.Text() // It tells a server that two certificates are one person's.
	card, err := pivsim.New(pivsim.Options{Issued: true, Edit: func(slot byte, certificate *x509.Certificate) {
		certificate.OCSPServer = []string{address}
		certificate.Subject.SerialNumber = holder
		edit(slot, certificate)
	}})
	if err != nil {
		return nil, err
	}
	return card, nil
}

func newIssuedPIV() (sim.Card, error) { return IssuePIV(func(byte, *x509.Certificate) {}) }
