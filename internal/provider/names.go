package provider

import (
	"cmp"
	"crypto/x509/pkix"
	"encoding/asn1"
	"slices"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// attributeNames are those of RFC 4514 and, beyond that, OpenSSL's. SERIALNUMBER and POSTALCODE are Go's.
var attributeNames = map[string]string{
	"2.5.4.3": "CN", "2.5.4.4": "SN", "2.5.4.5": "SERIALNUMBER", "2.5.4.6": "C", "2.5.4.7": "L", "2.5.4.8": "ST", "2.5.4.9": "STREET",
	"2.5.4.10": "O", "2.5.4.11": "OU", "2.5.4.12": "title", "2.5.4.13": "description", "2.5.4.15": "businessCategory",
	"2.5.4.16": "postalAddress", "2.5.4.17": "POSTALCODE", "2.5.4.20": "telephoneNumber", "2.5.4.41": "name", "2.5.4.42": "GN",
	"2.5.4.43": "initials", "2.5.4.44": "generationQualifier", "2.5.4.45": "uniqueIdentifier", "2.5.4.46": "dnQualifier",
	"2.5.4.65": "pseudonym", "2.5.4.97": "organizationIdentifier",
	"1.2.840.113549.1.9.1": "emailAddress", "0.9.2342.19200300.100.1.1": "UID", "0.9.2342.19200300.100.1.25": "DC",
}

type nameAttribute struct {
	Type  asn1.ObjectIdentifier
	Value asn1.RawValue
}

// nameAttributeSET has the suffix by which encoding/asn1 knows a SET OF.
type nameAttributeSET []nameAttribute

// parseName takes every attribute as text, whatever type of string it claims to be.
func parseName(raw asn1.RawValue) (name pkix.Name) {
	var sets []nameAttributeSET
	unmarshal(raw.FullBytes, &sets) // a name that cannot be read is shown as an empty one
	var sequence pkix.RDNSequence
	for _, attribute := range slices.Concat(sets...) {
		sequence = append(sequence, pkix.RelativeDistinguishedNameSET{{Type: attribute.Type, Value: textOf(attribute.Value)}})
	}
	name.FillFromRDNSequence(&sequence)
	return name
}

func textOf(value asn1.RawValue) string {
	const tagUniversalString = 28
	var from encoding.Encoding
	switch {
	case value.IsCompound: // a postal address is a sequence of lines
		var lines []asn1.RawValue
		unmarshal(value.FullBytes, &lines)
		var texts []string
		for _, line := range lines {
			line.IsCompound = false
			texts = append(texts, textOf(line))
		}
		return strings.Join(texts, " ")
	case value.Tag == asn1.TagBMPString:
		from = unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	case value.Tag == tagUniversalString:
		from = utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)
	case utf8.Valid(value.Bytes):
		return string(value.Bytes)
	default:
		from = charmap.ISO8859_1 // which is what issuers put into a TeletexString
	}
	text, _ := from.NewDecoder().Bytes(value.Bytes)
	return string(text)
}

func attributeOf(name pkix.Name, wanted string) string {
	for _, attribute := range name.Names {
		if text, _ := attribute.Value.(string); attributeNames[attribute.Type.String()] == wanted {
			return text
		}
	}
	return ""
}

// ShortName returns what a person would call a certificate's subject or issuer. It is not escaped.
func ShortName(name pkix.Name) string {
	person := strings.TrimSpace(attributeOf(name, "GN") + " " + attributeOf(name, "SN"))
	return cmp.Or(name.CommonName, person, attributeOf(name, "pseudonym"), attributeOf(name, "O"), FullName(name))
}

// FullName returns a distinguished name in the order of RFC 4514, with every value as text. It is not escaped.
func FullName(name pkix.Name) string {
	var parts []string
	for _, attribute := range slices.Backward(name.Names) {
		// The library quotes a value only under a type that it knows, so each is written as a common name first.
		text, _ := attribute.Value.(string)
		quoted := strings.TrimPrefix(pkix.Name{CommonName: text}.String(), "CN=")
		parts = append(parts, cmp.Or(attributeNames[attribute.Type.String()], attribute.Type.String())+"="+quoted)
	}
	return strings.Join(parts, ",")
}
