package demo

import (
	"crypto/rand"
	"crypto/x509"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"net/http"
	"sync"

	"cardbridge/verify"
)

// SignIn is the demo's server side of a login. A real site would trust a CA. This one trusts
// the certificates that were on the simulated card when the demo started.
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
		name, err := s.check(w, r)
		if err != nil {
			http.Error(w, "The server refused the token: "+err.Error(), http.StatusUnauthorized)
			return
		}
		w.Header().Set("Content-Type", "text/plain; charset=utf-8")
		fmt.Fprint(w, name)
	})
}

// check returns the name of whoever has signed in.
func (s *SignIn) check(w http.ResponseWriter, r *http.Request) (name string, err error) {
	s.mu.Lock()
	challenge := s.challenge
	s.challenge = ""
	s.mu.Unlock()
	if challenge == "" {
		return "", errors.New("its challenge has been used")
	}
	token, err := io.ReadAll(http.MaxBytesReader(w, r.Body, 64<<10))
	if err != nil {
		return "", err
	}
	certificate, err := verify.Verifier{Trusted: s.Enrolled}.SignIn(r.Context(), token, s.Origin, challenge)
	if err != nil {
		return "", err
	}
	return certificate.Subject.CommonName, nil
}
