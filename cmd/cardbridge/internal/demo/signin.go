package demo

import (
	"crypto/rand"
	"crypto/x509"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"sync"
	"time"

	"cardbridge/host/identity"
	"cardbridge/internal/provider"
)

// SignIn is the demo's server side of a login. A real site would use cardbridge/verify, and trust
// a CA. This one trusts the certificates that were on the simulated card when the demo started.
type SignIn struct {
	Origin   string
	Enrolled []*x509.Certificate

	mu        sync.Mutex
	challenge string // "" once it has been used
}

// Routes adds the two requests of a login.
func (s *SignIn) Routes(routes *http.ServeMux) {
	routes.HandleFunc("POST /challenge", func(w http.ResponseWriter, _ *http.Request) {
		random := make([]byte, 32)
		rand.Read(random)
		s.mu.Lock()
		defer s.mu.Unlock()
		s.challenge = base64.StdEncoding.EncodeToString(random)
		fmt.Fprint(w, s.challenge)
	})
	routes.HandleFunc("POST /sign-in", func(w http.ResponseWriter, r *http.Request) {
		var token identity.Token
		name, err := "", json.NewDecoder(http.MaxBytesReader(w, r.Body, 64<<10)).Decode(&token)
		if err == nil {
			name, err = s.check(token)
		}
		if err != nil {
			http.Error(w, "The server refused the token: "+err.Error(), http.StatusUnauthorized)
			return
		}
		w.Header().Set("Content-Type", "text/plain; charset=utf-8")
		fmt.Fprint(w, name)
	})
}

// check returns the name of whoever has signed in.
func (s *SignIn) check(token identity.Token) (name string, err error) {
	s.mu.Lock()
	challenge := s.challenge
	s.challenge = ""
	s.mu.Unlock()
	certificate, err := x509.ParseCertificate(token.UnverifiedCertificate)
	algorithm := provider.Algorithm(token.Algorithm)
	switch {
	case challenge == "":
		return "", errors.New("its challenge has been used")
	case err != nil || !slices.ContainsFunc(s.Enrolled, certificate.Equal) || time.Now().After(certificate.NotAfter):
		return "", errors.New("its certificate is not trusted")
	case algorithm.Hash() == 0 || !algorithm.Verify(certificate.PublicKey, algorithm.SignInDigest(s.Origin, challenge), token.Signature):
		return "", errors.New("its signature is not for this site and this challenge")
	}
	return certificate.Subject.CommonName, nil
}
