package testkit

import (
	"cmp"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"errors"
	"fmt"
	"maps"
	"math/big"
	"slices"
	"strconv"
	"strings"
	"time"

	"cardbridge/cmd/cardbridge/internal/simreaders"
	"cardbridge/internal/card/pivsim"
	"cardbridge/sim"
)

// cardOptions are the options of issueCard in js/src/testing/types.ts. What is nil keeps its default.
type cardOptions struct {
	Subject             map[string]string
	NotBefore, NotAfter *time.Time
	SignIn, Signing     usages
	OCSP                []string
}

type usages struct{ KeyUsage, Purposes []string }

type issuedCard struct {
	sim.Card
	serials []*big.Int
}

type subjectField struct {
	name string
	id   asn1.ObjectIdentifier
}

// subjectFields are in the order that they have in a certificate.
var subjectFields = []subjectField{
	{"country", []int{2, 5, 4, 6}}, {"organization", []int{2, 5, 4, 10}}, {"organizationalUnit", []int{2, 5, 4, 11}},
	{"commonName", []int{2, 5, 4, 3}}, {"surname", []int{2, 5, 4, 4}}, {"givenName", []int{2, 5, 4, 42}},
	{"serialNumber", []int{2, 5, 4, 5}}, {"email", []int{1, 2, 840, 113549, 1, 9, 1}},
}

var keyUsages = map[string]x509.KeyUsage{
	"digitalSignature": x509.KeyUsageDigitalSignature, "nonRepudiation": x509.KeyUsageContentCommitment,
	"keyEncipherment": x509.KeyUsageKeyEncipherment, "keyAgreement": x509.KeyUsageKeyAgreement,
}

var purposes = map[string]string{
	"clientAuth": "1.3.6.1.5.5.7.3.2", "emailProtection": "1.3.6.1.5.5.7.3.4",
	"documentSigning": "1.3.6.1.5.5.7.3.36", "smartCardLogon": "1.3.6.1.4.1.311.20.2.2",
}

func (o cardOptions) issue() (card issuedCard, err error) {
	var wrong error
	card.Card, err = simreaders.IssuePIV(func(slot byte, c *x509.Certificate) {
		card.serials = append(card.serials, c.SerialNumber)
		if wrong == nil {
			wrong = o.apply(slot, c)
		}
	})
	if wrong != nil {
		return card, wrong
	}
	return card, err
}

func (o cardOptions) apply(slot byte, c *x509.Certificate) error {
	if o.Subject != nil {
		c.Subject = pkix.Name{}
	}
	for _, field := range subjectFields {
		if o.Subject[field.name] != "" {
			c.Subject.ExtraNames = append(c.Subject.ExtraNames, pkix.AttributeTypeAndValue{Type: field.id, Value: o.Subject[field.name]})
		}
	}
	// A date that is given alone moves the other one, if that would otherwise be on the wrong side of it.
	if o.NotAfter != nil {
		c.NotAfter = *o.NotAfter
	}
	if o.NotBefore != nil {
		c.NotBefore = *o.NotBefore
	}
	switch {
	case !c.NotAfter.Before(c.NotBefore):
	case o.NotBefore == nil:
		c.NotBefore = c.NotAfter.AddDate(-1, 0, 0)
	case o.NotAfter == nil:
		c.NotAfter = c.NotBefore.AddDate(1, 0, 0)
	default:
		return errors.New("notAfter must not be before notBefore")
	}
	if o.OCSP != nil {
		c.OCSPServer = o.OCSP
	}
	return map[byte]usages{0x9A: o.SignIn, 0x9C: o.Signing}[slot].apply(c)
}

func (u usages) apply(c *x509.Certificate) error {
	if u.KeyUsage != nil {
		c.KeyUsage = 0
	}
	for _, name := range u.KeyUsage {
		if keyUsages[name] == 0 {
			return fmt.Errorf("there is no key usage %q; choose from %s", name, namesOf(keyUsages))
		}
		c.KeyUsage |= keyUsages[name]
	}
	if u.Purposes != nil {
		c.ExtKeyUsage = nil
	}
	for _, name := range u.Purposes {
		var id asn1.ObjectIdentifier
		for part := range strings.SplitSeq(cmp.Or(purposes[name], name), ".") {
			number, err := strconv.Atoi(part)
			if err != nil || number < 0 {
				return fmt.Errorf("there is no purpose %q; give an OID, or choose from %s", name, namesOf(purposes))
			}
			id = append(id, number)
		}
		c.UnknownExtKeyUsage = append(c.UnknownExtKeyUsage, id)
	}
	return nil
}

func namesOf[T any](table map[string]T) string {
	return strings.Join(slices.Sorted(maps.Keys(table)), ", ")
}

// handleIssued issues, inserts or revokes a card. Cards are numbered from 0.
func (c *Controls) handleIssued(readers *simreaders.Set, r request, done *event) error {
	switch {
	case r.Op == "issue":
		card, err := r.Options.issue()
		if err == nil {
			done.Card, c.issued = len(c.issued), append(c.issued, card)
		}
		return err
	case r.Card < 0 || r.Card >= len(c.issued):
		return fmt.Errorf("this host has issued no card %d", r.Card)
	case r.Op == "insert-issued":
		return readers.InsertCard(r.Reader, "issued", c.issued[r.Card].Card)
	}
	for _, serial := range c.issued[r.Card].serials {
		pivsim.Revoke(serial)
	}
	return nil
}
