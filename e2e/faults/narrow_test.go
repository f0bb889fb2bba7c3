//go:build e2e && linux

package faults

import (
	"crypto/sha256"
	"crypto/x509"
	"encoding/json"
	"net/http"
	"slices"

	"cardbridge/e2e/rig"
	"cardbridge/host/identity"
	"cardbridge/host/prompt"
	"cardbridge/internal/provider"
)

// addNarrowAccess has the pages also sign in and use a tag. That has two readers of its own, but
// the search for certificates also visits the cards on which the other callers are working.
func (s *scenario) addNarrowAccess(k *kitControls) {
	k.do(rig.Members{"op": "answer-prompts"})
	for _, card := range []string{"piv", "ntag215"} {
		reader := k.do(rig.Members{"op": "add", "name": "generic:" + card}).Reader
		insertion := rig.Members{"op": "insert", "reader": reader, "name": card}
		s.faults["pull the "+card] = func() {
			k.do(rig.Members{"op": "pull", "reader": reader})
			k.undo = append(k.undo, insertion)
		}
	}
	k.do(rig.Members{"op": "allow", "name": s.site.URL})
	// A tab that is not in view must wait, so progress is asked of each route and not of each page.
	s.narrowWork = []string{"sign-in by websocket", "sign-in by extension", "tag by websocket", "tag by extension"}
	s.site.Routes.HandleFunc("POST /tag", func(_ http.ResponseWriter, r *http.Request) {
		s.checker.serve("tag by " + r.FormValue("route"))
	})
	s.site.Routes.HandleFunc("POST /sign-in", func(w http.ResponseWriter, r *http.Request) {
		var token identity.Token
		if json.NewDecoder(r.Body).Decode(&token) != nil || !holdsFor(token, s.site.URL, r.FormValue("challenge")) {
			w.WriteHeader(http.StatusForbidden)
			return
		}
		s.checker.serve("sign-in by " + r.FormValue("route"))
	})
}

func holdsFor(token identity.Token, origin, challenge string) bool {
	certificate, err := x509.ParseCertificate(token.UnverifiedCertificate)
	originHash, challengeHash := sha256.Sum256([]byte(origin)), sha256.Sum256([]byte(challenge))
	digest := sha256.Sum256(slices.Concat(originHash[:], challengeHash[:]))
	return err == nil && provider.Algorithm(token.Algorithm).Verify(certificate.PublicKey, digest[:], token.Signature)
}

type signInView struct {
	State        string
	Attempts     int
	Certificates []struct{ ID string }
}

// answerPrompt types the right PIN as soon as the prompt shows a certificate.
func (k *kitControls) answerPrompt(id int, view signInView) {
	if view.State == "choose" {
		answer := prompt.Answer{Answer: "confirm", Certificate: view.Certificates[0].ID, PIN: "123456", Attempt: view.Attempts}
		k.post(rig.Members{"op": "answer-prompt", "id": unawaited, "prompt": id, "answer": answer})
	}
}
