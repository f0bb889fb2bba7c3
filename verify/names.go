package verify

import (
	"bytes"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"errors"
	"slices"
	"strings"
)

const oidNameConstraints = "2.5.29.30"

// These are the kinds of GeneralName (RFC 5280, 4.2.1.6) whose constraints are checked.
const emailName, dnsName, directoryName, uriName, ipName = 1, 2, 4, 6, 7

type subtree struct{ Base asn1.RawValue }

// checkDirectoryNames holds the subjects below a CA to its name constraints. crypto/x509 checks only
// the other kinds of name, and this is the kind that CAs for people use. understood is false if there
// is a kind that neither checks.
func checkDirectoryNames(ca *x509.Certificate, below []*x509.Certificate) (understood bool, err error) {
	value := extension(ca.Extensions, oidNameConstraints)
	if value == nil {
		return true, nil
	}
	var constraints struct {
		Permitted []subtree `asn1:"optional,tag:0"`
		Excluded  []subtree `asn1:"optional,tag:1"`
	}
	_, err = asn1.Unmarshal(value, &constraints)
	permitted, permittedErr := directoryNames(constraints.Permitted)
	excluded, excludedErr := directoryNames(constraints.Excluded)
	if errors.Join(err, permittedErr, excludedErr) != nil {
		return false, errors.New("a CA's name constraints cannot be read")
	}
	for i, c := range below {
		if i > 0 && bytes.Equal(c.RawSubject, c.RawIssuer) {
			continue // A CA's certificate for its own new key is exempt (RFC 5280, 6.1.3).
		}
		var subject pkix.RDNSequence
		_, err := asn1.Unmarshal(c.RawSubject, &subject)
		holds := func(base pkix.RDNSequence) bool {
			return len(base) <= len(subject) && isSameName(base, subject[:len(base)])
		}
		if err != nil || slices.ContainsFunc(excluded, holds) || len(permitted) > 0 && !slices.ContainsFunc(permitted, holds) {
			return false, errors.New("a subject is outside the name constraints of its CA")
		}
	}
	return !slices.ContainsFunc(slices.Concat(constraints.Permitted, constraints.Excluded), func(s subtree) bool {
		return !slices.Contains([]int{emailName, dnsName, directoryName, uriName, ipName}, s.Base.Tag)
	}), nil
}

func directoryNames(subtrees []subtree) (names []pkix.RDNSequence, err error) {
	for _, s := range subtrees {
		if s.Base.Tag != directoryName {
			continue
		}
		var name pkix.RDNSequence
		if _, err := asn1.Unmarshal(s.Base.Bytes, &name); err != nil {
			return nil, err
		}
		names = append(names, name)
	}
	return names, nil
}

// isSameName ignores case, spacing and the type of string (RFC 5280, 7.1).
func isSameName(a, b pkix.RDNSequence) bool {
	return slices.EqualFunc(a, b, func(a, b pkix.RelativeDistinguishedNameSET) bool {
		return slices.EqualFunc(a, b, func(a, b pkix.AttributeTypeAndValue) bool {
			first, firstIsText := a.Value.(string)
			second, secondIsText := b.Value.(string)
			return a.Type.Equal(b.Type) && firstIsText && secondIsText && slices.EqualFunc(strings.Fields(first), strings.Fields(second), strings.EqualFold)
		})
	})
}
