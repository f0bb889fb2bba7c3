package identity

import "cardbridge/internal/provider"

// Token is a Web eID authentication token. Its bytes are base64 in JSON.
type Token struct {
	UnverifiedCertificate []byte `json:"unverifiedCertificate"`
	Algorithm             string `json:"algorithm"`
	Signature             []byte `json:"signature"`
	Format                string `json:"format"`
	AppVersion            string `json:"appVersion"`
}

const tokenFormat = "web-eid:1.0"

// signInDigest returns the digest of hash(origin) ‖ hash(challenge). Each part is hashed by
// itself, so that no challenge can be read as the end of another origin.
func signInDigest(algorithm provider.Algorithm, origin, challenge string) []byte {
	sum := func(data []byte) []byte {
		hash := algorithm.Hash().New()
		hash.Write(data)
		return hash.Sum(nil)
	}
	return sum(append(sum([]byte(origin)), sum([]byte(challenge))...))
}
