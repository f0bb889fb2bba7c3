package verify

import (
	"bytes"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"errors"
	"fmt"
	"math/big"
	"time"
)

// This file has the messages of RFC 6960, section 4. golang.org/x/crypto/ocsp has no nonces and no
// RSA-PSS, and does not say which CA an answer is about.

var (
	oidNonce      = asn1.ObjectIdentifier{1, 3, 6, 1, 5, 5, 7, 48, 1, 2}
	sha1Algorithm = pkix.AlgorithmIdentifier{Algorithm: asn1.ObjectIdentifier{1, 3, 14, 3, 2, 26}, Parameters: asn1.NullRawValue}
)

const oidRSAPSS = "1.2.840.113549.1.1.10"

// signatureAlgorithms leaves SHA-1 out on purpose. RSA-PSS is listed under its hash.
var signatureAlgorithms = map[string]x509.SignatureAlgorithm{
	"1.2.840.113549.1.1.11":  x509.SHA256WithRSA,
	"1.2.840.113549.1.1.12":  x509.SHA384WithRSA,
	"1.2.840.113549.1.1.13":  x509.SHA512WithRSA,
	"1.2.840.10045.4.3.2":    x509.ECDSAWithSHA256,
	"1.2.840.10045.4.3.3":    x509.ECDSAWithSHA384,
	"1.2.840.10045.4.3.4":    x509.ECDSAWithSHA512,
	"2.16.840.1.101.3.4.2.1": x509.SHA256WithRSAPSS,
	"2.16.840.1.101.3.4.2.2": x509.SHA384WithRSAPSS,
	"2.16.840.1.101.3.4.2.3": x509.SHA512WithRSAPSS,
}

func signatureAlgorithm(id pkix.AlgorithmIdentifier) x509.SignatureAlgorithm {
	if id.Algorithm.String() == oidRSAPSS {
		var parameters struct {
			Hash pkix.AlgorithmIdentifier `asn1:"explicit,tag:0"`
		}
		_, _ = asn1.Unmarshal(id.Parameters.FullBytes, &parameters) // Without a hash the algorithm is unknown.
		id = parameters.Hash
	}
	return signatureAlgorithms[id.Algorithm.String()]
}

type certID struct {
	Hash                  pkix.AlgorithmIdentifier
	IssuerName, IssuerKey []byte
	Serial                *big.Int
}

func (id certID) equal(other certID) bool {
	return id.Hash.Algorithm.Equal(other.Hash.Algorithm) && id.Serial.Cmp(other.Serial) == 0 &&
		bytes.Equal(id.IssuerName, other.IssuerName) && bytes.Equal(id.IssuerKey, other.IssuerKey)
}

type basicResponse struct {
	Data struct {
		Raw        asn1.RawContent
		Version    int `asn1:"optional,explicit,default:0,tag:0"`
		Responder  asn1.RawValue
		ProducedAt asn1.RawValue
		Responses  []struct {
			ID         certID
			Status     asn1.RawValue
			ThisUpdate time.Time        `asn1:"generalized"`
			NextUpdate time.Time        `asn1:"optional,explicit,generalized,tag:0"`
			Extensions []pkix.Extension `asn1:"optional,explicit,tag:1"`
		}
		Extensions []pkix.Extension `asn1:"optional,explicit,tag:1"`
	}
	Algorithm    pkix.AlgorithmIdentifier
	Signature    asn1.BitString
	Certificates []asn1.RawValue `asn1:"optional,explicit,tag:0"`
}

func encodeRequest(id certID, nonce []byte) ([]byte, error) {
	var request struct {
		Data struct {
			Requests   []struct{ ID certID }
			Extensions []pkix.Extension `asn1:"explicit,tag:2"`
		}
	}
	request.Data.Requests = []struct{ ID certID }{{id}}
	request.Data.Extensions = []pkix.Extension{{Id: oidNonce, Value: nonce}}
	return asn1.Marshal(request)
}

func decodeResponse(der []byte) (response basicResponse, err error) {
	var outer struct {
		Status asn1.Enumerated
		Body   struct {
			Type     asn1.ObjectIdentifier
			Response []byte
		} `asn1:"optional,explicit,tag:0"`
	}
	_, err = asn1.Unmarshal(der, &outer)
	if err == nil && outer.Status != 0 {
		return response, fmt.Errorf("it answered with OCSP error %d", outer.Status)
	}
	if err == nil {
		_, err = asn1.Unmarshal(outer.Body.Response, &response)
	}
	if err != nil {
		return response, errors.New("its answer is not an OCSP response")
	}
	return response, nil
}
