package provider

import (
	"bytes"
	"encoding/asn1"
	"encoding/xml"
	"errors"
	"io"
)

var (
	oidContentType   = asn1.ObjectIdentifier{1, 2, 840, 113549, 1, 9, 3}
	oidMessageDigest = asn1.ObjectIdentifier{1, 2, 840, 113549, 1, 9, 4}
	oidData          = asn1.ObjectIdentifier{1, 2, 840, 113549, 1, 7, 1}
)

const xmlSignatureNamespace = "http://www.w3.org/2000/09/xmldsig#"

// IsDocumentPart reports whether data is, as a whole, the signed part of a document: CMS signed
// attributes for content of the type id-data, or an XML SignedInfo. A key that can also sign in
// signs nothing else, so it cannot be made to sign a token, a TLS or SSH handshake, or a Kerberos request.
func IsDocumentPart(data []byte, algorithm Algorithm) bool {
	// A sign-in token's input is two digests. Refusing that length leaves nothing to chance.
	return len(data) != 2*algorithm.Hash().Size() && (isSignedAttributes(data) || isSignedInfo(data))
}

// isSignedAttributes follows RFC 5652, 5.4 and 11.
func isSignedAttributes(data []byte) bool {
	var attributes []struct {
		Type   asn1.ObjectIdentifier
		Values []asn1.RawValue `asn1:"set"`
	}
	if rest, err := asn1.UnmarshalWithParams(data, &attributes, "set"); err != nil || len(rest) > 0 {
		return false
	}
	contentTypes, digests := 0, 0
	for _, attribute := range attributes {
		var content asn1.ObjectIdentifier
		switch single := len(attribute.Values) == 1; {
		case attribute.Type.Equal(oidContentType):
			if contentTypes++; !single || !unmarshal(attribute.Values[0].FullBytes, &content) || !content.Equal(oidData) {
				return false
			}
		case attribute.Type.Equal(oidMessageDigest):
			if digests++; !single || !unmarshal(attribute.Values[0].FullBytes, new([]byte)) {
				return false
			}
		}
	}
	return contentTypes == 1 && digests == 1
}

// isSignedInfo takes one element with nothing around it, as canonical XML has.
func isSignedInfo(data []byte) bool {
	decoder := xml.NewDecoder(bytes.NewReader(data))
	first, _ := decoder.Token()
	root, isElement := first.(xml.StartElement)
	if !isElement || root.Name != (xml.Name{Space: xmlSignatureNamespace, Local: "SignedInfo"}) {
		return false
	}
	var info struct {
		Methods    []struct{} `xml:"http://www.w3.org/2000/09/xmldsig# SignatureMethod"`
		References []struct{} `xml:"http://www.w3.org/2000/09/xmldsig# Reference"`
	}
	if decoder.DecodeElement(&info, &root) != nil {
		return false
	}
	_, err := decoder.Token()
	return errors.Is(err, io.EOF) && len(info.Methods) == 1 && len(info.References) > 0
}
