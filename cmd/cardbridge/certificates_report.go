package main

import (
	"crypto/x509"
	"encoding/json"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"cardbridge/internal/provider"
	"cardbridge/internal/text/escape"
)

// certificateReport is one use of a key or, with a reason in place of the use, something that was left out.
type certificateReport struct {
	*certificateFacts
	Use        provider.Use         `json:"use,omitempty"`
	DataOnly   bool                 `json:"dataOnly,omitempty"`
	Algorithms []provider.Algorithm `json:"algorithms,omitempty"`
	Token      string               `json:"token"`
	Serial     string               `json:"serial,omitempty"`
	Reader     string               `json:"reader,omitempty"`
	Module     string               `json:"module,omitempty"`

	Reason      provider.Reason `json:"reason,omitempty"`
	Explanation string          `json:"explanation,omitempty"`
	Detail      string          `json:"detail,omitempty"`
}

type certificateFacts struct {
	Subject     string    `json:"subject"`
	Issuer      string    `json:"issuer"`
	NotBefore   time.Time `json:"notBefore"`
	NotAfter    time.Time `json:"notAfter"`
	Certificate []byte    `json:"certificate"`
}

func reportOn(place provider.Place, c *x509.Certificate) certificateReport {
	r := certificateReport{Token: place.Token, Serial: place.Serial, Reader: place.Reader(), Module: place.Module}
	if c != nil {
		r.certificateFacts = &certificateFacts{provider.FullName(c.Subject), provider.FullName(c.Issuer), c.NotBefore, c.NotAfter, c.Raw}
	}
	return r
}

func printCertificates(out io.Writer, found provider.Findings, asJSON, all bool) error {
	offered, leftOut := []certificateReport{}, []certificateReport{}
	for _, key := range found.Keys {
		r := reportOn(key.Place, key.Certificate)
		r.Use, r.DataOnly, r.Algorithms = key.Use, key.DataOnly, key.Algorithms
		offered = append(offered, r)
	}
	for _, o := range found.Omissions {
		r := reportOn(o.Place, o.Certificate)
		r.Reason, r.Explanation, r.Detail = o.Reason, o.Explain(), o.Detail
		leftOut = append(leftOut, r)
	}
	if asJSON {
		if all {
			offered = append(offered, leftOut...)
		}
		return json.NewEncoder(out).Encode(offered)
	}
	var text strings.Builder
	if len(offered) == 0 {
		text.WriteString("No certificates.")
		if !slices.ContainsFunc(found.Omissions, func(o provider.Omission) bool { return o.Card != nil || o.Token != "" }) {
			text.WriteString(" Insert a card.")
		}
		text.WriteString("\n")
	}
	for _, r := range offered {
		validity := "valid until"
		if time.Now().After(r.NotAfter) {
			validity = "expired on"
		}
		fmt.Fprintf(&text, "%s\n  for %s, with %s\n  issued by %s, %s %s\n  on %s\n", escape.Words(r.Subject), r.useInWords(), strings.Trim(fmt.Sprint(r.Algorithms), "[]"),
			escape.Words(r.Issuer), validity, r.NotAfter.Format(time.DateOnly), r.place())
	}
	for _, r := range leftOut {
		what := r.place()
		if r.certificateFacts != nil {
			what = escape.Words(r.Subject) + ", on " + what
		}
		fmt.Fprintf(&text, "Left out: %s\n  %s\n", what, r.Explanation)
		if r.Detail != "" {
			fmt.Fprintf(&text, "  (%s)\n", r.Detail)
		}
	}
	_, err := io.WriteString(out, text.String())
	return err
}

func (r certificateReport) useInWords() string {
	switch {
	case r.Use == provider.SignIn:
		return "signing in"
	case r.DataOnly:
		return "signing documents only"
	}
	return "signing"
}

func (r certificateReport) place() string {
	switch {
	case r.Token == "" && r.Reader == "":
		return escape.Text(r.Module)
	case r.Token == "":
		return "the card in " + escape.Text(r.Reader)
	}
	return escape.Text(strings.TrimSuffix(r.Token+", in "+r.Reader, ", in "))
}
