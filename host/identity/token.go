package identity

// Token is a Web eID authentication token. Its bytes are base64 in JSON.
type Token struct {
	UnverifiedCertificate []byte `json:"unverifiedCertificate"`
	Algorithm             string `json:"algorithm"`
	Signature             []byte `json:"signature"`
	Format                string `json:"format"`
	AppVersion            string `json:"appVersion"`
}

const tokenFormat = "web-eid:1.0"
