package pivsim

import (
	"encoding/base64"
	"io"
	"math/big"
	"net/http"
	"strings"
	"sync"
	"time"

	"golang.org/x/crypto/ocsp"
)

// statuses has the OCSP status of every certificate of the test CA, by serial number.
var statuses sync.Map

// Revoke revokes a certificate of the test CA.
func Revoke(serial *big.Int) { statuses.Store(serial.String(), ocsp.Revoked) }

// AnswerOCSP is the test CA's OCSP responder. Its answers have no nextUpdate, so that no verifier
// caches one, and a test sees a revocation at once.
func AnswerOCSP(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Content-Type", "application/ocsp-response")
	body, _ := io.ReadAll(io.LimitReader(r.Body, 4096)) // A request that is cut short does not parse.
	if r.Method == http.MethodGet {                     // RFC 6960, A.1
		body, _ = base64.StdEncoding.DecodeString(strings.TrimPrefix(r.URL.Path, "/"))
	}
	_, _ = w.Write(ocspResponse(body))
}

func ocspResponse(der []byte) []byte {
	request, err := ocsp.ParseRequest(der)
	if err != nil {
		return ocsp.MalformedRequestErrorResponse
	}
	ca, err := testCA()
	if err != nil {
		return ocsp.InternalErrorErrorResponse
	}
	// CreateResponse rounds producedAt down like this, and NSS refuses a thisUpdate that is later.
	now := time.Now().Truncate(time.Minute)
	answer := ocsp.Response{Status: ocsp.Unknown, SerialNumber: request.SerialNumber, IssuerHash: request.HashAlgorithm, ThisUpdate: now, RevokedAt: now}
	status, isIssued := statuses.Load(request.SerialNumber.String())
	if isIssued {
		answer.Status = status.(int)
	}
	response, err := ocsp.CreateResponse(ca.root, ca.root, answer, ca.key)
	if err != nil {
		return ocsp.InternalErrorErrorResponse
	}
	return response
}
