package console

import (
	"cmp"
	"crypto/x509/pkix"
	"encoding/asn1"
	"fmt"
	"slices"
	"strings"
	"time"

	"cardbridge/internal/card/tlv"
	"cardbridge/internal/provider/piv"
	"cardbridge/internal/text/escape"
)

type certificateView struct {
	Subject   string `json:"subject"`
	Issuer    string `json:"issuer"`
	NotBefore string `json:"notBefore"`
	NotAfter  string `json:"notAfter"`
	// Problem says that today is outside those dates.
	Problem string `json:"problem,omitempty"`
}

// certificateStart is an X.509 certificate as far as its subject. Package x509 would refuse many
// that cards hold, such as those with a Brainpool key or a negative serial number.
type certificateStart struct {
	ToBeSigned struct {
		Version      int `asn1:"optional,explicit,tag:0"`
		SerialNumber asn1.RawValue
		Algorithm    pkix.AlgorithmIdentifier
		Issuer       pkix.RDNSequence
		Validity     struct{ NotBefore, NotAfter time.Time }
		Subject      pkix.RDNSequence
	}
}

// findCertificates returns the X.509 certificates in a response: a file's contents, or a value in
// a data object, as on PIV and OpenPGP cards.
func findCertificates(data []byte) []certificateView {
	const maxDepth = 4
	return certificatesIn(data, maxDepth)
}

func certificatesIn(data []byte, depth int) (found []certificateView) {
	const tagPIVCertificate = 0x70
	for depth > 0 {
		object, rest, ok := tlv.Next(data)
		if !ok {
			break
		}
		if view, isCertificate := describeCertificate(data); isCertificate {
			found = append(found, view)
		} else {
			found = append(found, certificatesIn(object.Value, depth-1)...)
		}
		if object.Tag == tagPIVCertificate {
			if unpacked, err := piv.Decompress(object.Value); err == nil {
				found = append(found, certificatesIn(unpacked, 1)...)
			}
		}
		data = rest
	}
	return found
}

func describeCertificate(der []byte) (view certificateView, ok bool) {
	var certificate certificateStart
	if _, err := asn1.Unmarshal(der, &certificate); err != nil {
		return view, false
	}
	const layout = "2006-01-02 15:04:05 UTC"
	fields := certificate.ToBeSigned
	view = certificateView{
		Subject: describeName(fields.Subject), Issuer: describeName(fields.Issuer),
		NotBefore: fields.Validity.NotBefore.UTC().Format(layout), NotAfter: fields.Validity.NotAfter.UTC().Format(layout),
	}
	if now := time.Now(); now.After(fields.Validity.NotAfter) {
		view.Problem = "Expired"
	} else if now.Before(fields.Validity.NotBefore) {
		view.Problem = "Not yet valid"
	}
	return view, true
}

// attributeNames has the short names that OpenSSL uses. Package pkix prints a person's given name,
// surname and address as numbers and hex.
var attributeNames = map[string]string{
	"2.5.4.3": "CN", "2.5.4.4": "SN", "2.5.4.5": "serialNumber", "2.5.4.6": "C", "2.5.4.7": "L", "2.5.4.8": "ST", "2.5.4.9": "street",
	"2.5.4.10": "O", "2.5.4.11": "OU", "2.5.4.12": "title", "2.5.4.42": "GN", "2.5.4.97": "organizationIdentifier",
	"1.2.840.113549.1.9.1": "emailAddress", "0.9.2342.19200300.100.1.1": "UID", "0.9.2342.19200300.100.1.25": "DC",
}

// describeName puts the most specific attribute first, as RFC 4514 does.
func describeName(name pkix.RDNSequence) string {
	var parts []string
	for _, set := range slices.Backward(name) {
		for _, attribute := range set {
			value := escape.Text(fmt.Sprint(attribute.Value))
			if strings.ContainsAny(value, `,="`) { // Otherwise one value could pass for two attributes.
				value = `"` + strings.ReplaceAll(value, `"`, `\"`) + `"`
			}
			kind := attribute.Type.String()
			parts = append(parts, cmp.Or(attributeNames[kind], kind)+"="+value)
		}
	}
	return strings.Join(parts, ", ")
}
