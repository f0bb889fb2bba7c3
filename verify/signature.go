package verify

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/rsa"
	_ "crypto/sha256" // for crypto.Hash.New
	_ "crypto/sha512"
	"crypto/x509"
	"encoding/base64"
	"encoding/json"
	"math"
	"math/big"
	"regexp"
	"strings"
)

const (
	// Real certificates have a few kilobytes. These limits bound the work that a stranger can cause.
	maxBytes = 24 << 10
	maxChain = 8
	// Some cards make a modulus that is a few bits short of 2048.
	minRSABits = 2040
	maxRSABits = 16384 // OpenSSL's limit
)

var (
	// Web eID keeps the minor versions of a format compatible.
	knownFormat    = regexp.MustCompile(`^web-eid:1(\.\d{1,4})?$`)
	knownAlgorithm = regexp.MustCompile(`^[EPR]S(256|384|512)$`)
	hashes         = map[string]crypto.Hash{"256": crypto.SHA256, "384": crypto.SHA384, "512": crypto.SHA512}
)

// signature is well formed, and its algorithm fits its key. Nothing else about it has been checked.
type signature struct {
	certificate *x509.Certificate
	issuers     []*x509.Certificate
	family      string // ES, PS or RS
	hash        crypto.Hash
	value       []byte
}

func readToken(text []byte) (signature, error) {
	var token struct {
		Format, Algorithm                *string
		Signature, UnverifiedCertificate string
	}
	if json.Unmarshal(text, &token) != nil || token.Format == nil || token.Algorithm == nil {
		return signature{}, refuse(MalformedToken, "the token must be the object that signIn() gave, in JSON")
	}
	if !knownFormat.MatchString(*token.Format) {
		return signature{}, refuse(UnsupportedFormat, "the token's format is not web-eid:1.x")
	}
	certificate, certificateErr := base64.StdEncoding.Strict().DecodeString(token.UnverifiedCertificate)
	value, valueErr := base64.StdEncoding.Strict().DecodeString(token.Signature)
	if certificateErr != nil || valueErr != nil {
		return signature{}, refuse(MalformedToken, "the token's certificate or signature is not base64")
	}
	return readSigned(Signed{Certificate: certificate, Algorithm: *token.Algorithm, Signature: value}, MalformedToken)
}

func readSigned(signed Signed, malformed Code) (s signature, err error) {
	if len(signed.Signature) == 0 || len(signed.Signature) > maxBytes {
		return s, refuse(malformed, "the signature is missing or too long")
	}
	if len(signed.Chain) > maxChain {
		return s, refuse(malformed, "the chain has more than %d certificates", maxChain)
	}
	s.certificate, err = readCertificate(signed.Certificate, malformed)
	if err != nil {
		return s, err
	}
	for _, der := range signed.Chain {
		issuer, err := readCertificate(der, malformed)
		if err != nil {
			return s, err
		}
		s.issuers = append(s.issuers, issuer)
	}
	if !knownAlgorithm.MatchString(signed.Algorithm) {
		return s, refuse(UnsupportedAlgorithm, "the algorithm is not ES, PS or RS with 256, 384 or 512")
	}
	s.family, s.hash, s.value = signed.Algorithm[:2], hashes[signed.Algorithm[2:]], signed.Signature
	return s, s.checkKey()
}

// readCertificate does not pass on the parser's messages, which may quote the certificate.
func readCertificate(der []byte, malformed Code) (*x509.Certificate, error) {
	if len(der) == 0 || len(der) > maxBytes {
		return nil, refuse(malformed, "a certificate is missing or too long")
	}
	certificate, err := x509.ParseCertificate(der)
	if err != nil && strings.Contains(err.Error(), "unsupported elliptic curve") {
		return nil, refuse(UnsuitableKey, "a certificate's key is on a curve that Go lacks; cardbridge/verify in Node also has Brainpool's")
	}
	if err != nil {
		return nil, refuse(malformed, "a certificate is not X.509 in DER")
	}
	if key, isRSA := certificate.PublicKey.(*rsa.PublicKey); isRSA && key.N.BitLen() > maxRSABits {
		return nil, refuse(UnsuitableKey, "a certificate's key has more than %d bits", maxRSABits)
	}
	return certificate, nil
}

// checkKey lets any hash go with any curve.
func (s signature) checkKey() error {
	fits := false
	switch key := s.certificate.PublicKey.(type) {
	case *ecdsa.PublicKey:
		fits = s.family == "ES" && key.Params().BitSize >= 256
	case *rsa.PublicKey:
		if key.E > math.MaxInt32 {
			return refuse(UnsuitableKey, "the certificate's RSA exponent is too large for Go; cardbridge/verify in Node takes it")
		}
		fits = s.family != "ES" && key.N.BitLen() >= minRSABits
	case nil:
		return refuse(UnsuitableKey, "the certificate's key is of a kind that Go lacks; cardbridge/verify in Node also takes keys for RSA-PSS only")
	}
	if !fits {
		return refuse(UnsuitableKey, "the certificate's key does not fit the algorithm; ES needs P-256, P-384 or P-521, and PS and RS need RSA-2048 or larger")
	}
	return nil
}

func (s signature) sum(data []byte) []byte {
	hash := s.hash.New()
	hash.Write(data)
	return hash.Sum(nil)
}

func (s signature) signs(digest []byte) bool {
	if len(digest) != s.hash.Size() {
		return false
	}
	switch key := s.certificate.PublicKey.(type) {
	case *ecdsa.PublicKey:
		size := (key.Params().BitSize + 7) / 8
		return len(s.value) == 2*size && ecdsa.Verify(key, digest, new(big.Int).SetBytes(s.value[:size]), new(big.Int).SetBytes(s.value[size:]))
	case *rsa.PublicKey:
		if s.family == "PS" {
			return rsa.VerifyPSS(key, s.hash, digest, s.value, &rsa.PSSOptions{SaltLength: rsa.PSSSaltLengthEqualsHash}) == nil
		}
		return rsa.VerifyPKCS1v15(key, s.hash, digest, s.value) == nil
	}
	return false
}
