package verify

import "fmt"

// Code says why a token or a signature was refused. Later releases may add others.
type Code string

// The codes are those of VerifyError in Node.
const (
	MalformedToken         Code = "malformed-token"
	MalformedSignature     Code = "malformed-signature"
	UnsupportedFormat      Code = "unsupported-format"
	UnsupportedAlgorithm   Code = "unsupported-algorithm"
	UnsuitableKey          Code = "unsuitable-key"
	BadSignature           Code = "bad-signature"
	CertificateExpired     Code = "certificate-expired"
	CertificateNotYetValid Code = "certificate-not-yet-valid"
	WrongKeyUsage          Code = "wrong-key-usage"
	UntrustedCertificate   Code = "untrusted-certificate"
	CertificateRevoked     Code = "certificate-revoked"
	RevocationUnknown      Code = "revocation-unknown"
)

// Error is a token or a signature that must not be accepted. Its message never quotes either, so it
// is safe to log.
type Error struct {
	Code   Code
	reason error
}

func (e *Error) Error() string {
	if e.reason == nil {
		return string(e.Code)
	}
	return e.reason.Error()
}

func (e *Error) Unwrap() error { return e.reason }

func refuse(code Code, format string, arguments ...any) error {
	return &Error{code, fmt.Errorf(format, arguments...)}
}
