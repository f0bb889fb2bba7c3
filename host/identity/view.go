package identity

import (
	"cmp"
	"crypto/sha256"
	"crypto/x509/pkix"
	"fmt"
	"strings"
	"time"

	"cardbridge/internal/provider"
	"cardbridge/internal/text/escape"
	"cardbridge/permissions"
)

// The states of a prompt.
const (
	stateConsent   = "consent"   // the user is asked before the readers are taken from other programs
	stateSearching = "searching" // the cards are being read
	stateWaiting   = "waiting"   // no certificate can be used, for the reason in Problem if there is a card
	stateChoose    = "choose"
	stateWorking   = "working" // the card is signing, and may want its PIN pad or a touch
)

// view is the prompt as js/src/prompt shows it.
type view struct {
	Kind    string             `json:"kind"` // always "identity"
	Op      string             `json:"op"`
	Origin  permissions.Origin `json:"origin"`
	Private bool               `json:"private,omitempty"`
	// Description is the site's own words.
	Description  string            `json:"description,omitempty"`
	State        string            `json:"state"`
	Certificates []certificateView `json:"certificates"`
	// Problem is the code of a [Failure], which the site gets if the user now cancels.
	Problem string `json:"problem,omitempty"`
	// Retry says why the user must try again: wrong-pin, pin-format, pad-cancelled or not-touched.
	Retry string `json:"retry,omitempty"`
	// Attempts counts the confirmations so far. The next one must repeat it.
	Attempts int `json:"attempts"`
}

type certificateView struct {
	ID         string    `json:"id"`
	Subject    string    `json:"subject"`
	Issuer     string    `json:"issuer"`
	ValidUntil time.Time `json:"validUntil"`
	Token      string    `json:"token"`
	// Problem is the code of the [Failure] that keeps this certificate from being used.
	Problem string `json:"problem,omitempty"`
	// PIN is nil where none is needed.
	PIN   *pinView `json:"pin,omitempty"`
	Touch bool     `json:"touch,omitempty"`
}

type pinView struct {
	TriesLeft int  `json:"triesLeft"` // -1 if the card does not say
	Pad       bool `json:"pad,omitempty"`
	MinLength int  `json:"minLength,omitempty"`
	MaxLength int  `json:"maxLength,omitempty"`
}

func idOf(key provider.Key) string { return fmt.Sprintf("%.16x", sha256.Sum256(key.Certificate.Raw)) }

// problemWith says why a key cannot be used now, or returns nil.
func problemWith(key provider.Key) *Failure {
	switch now := time.Now(); {
	case now.Before(key.Certificate.NotBefore) || now.After(key.Certificate.NotAfter):
		return errExpired
	case key.PIN.TriesLeft == 0:
		return errPINBlocked
	}
	return nil
}

func describe(key provider.Key, needsPIN bool) certificateView {
	c := key.Certificate
	v := certificateView{ID: idOf(key), Subject: nameOf(c.Subject), Issuer: nameOf(c.Issuer), ValidUntil: c.NotAfter, Token: shown(key.Token)}
	if problem := problemWith(key); problem != nil {
		v.Problem = problem.code
	}
	if needsPIN {
		v.PIN, v.Touch = &pinView{key.PIN.TriesLeft, key.PIN.Pad, key.PIN.MinLength, key.PIN.MaxLength}, key.Touch
	}
	return v
}

func nameOf(name pkix.Name) string { return shown(cmp.Or(name.CommonName, name.String())) }

// shown bounds a card's text, and spells out what could disguise it.
func shown(text string) string { return escape.Text(fmt.Sprintf("%.120s", text)) }

// siteText does that for a site's description, whose lines become one so that it cannot push the
// rest of the prompt out of view.
func siteText(text string) string { return escape.Text(strings.Join(strings.Fields(text), " ")) }
