//go:build e2e && linux

package verify

import (
	"context"
	"crypto/x509"
	"encoding/json"
	"encoding/pem"
	"errors"
	"net/http"
	"net/http/httptest"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/e2e/rig"
	"cardbridge/verify"
)

func TestOptionsInNode(t *testing.T) { rig.RunNodeTests(t, "e2e/verify/node.test.js") }

func TestCasesInNode(t *testing.T) { runCases(t, "") }

func TestCasesInGo(t *testing.T) {
	server := httptest.NewServer(http.HandlerFunc(answerCase))
	t.Cleanup(server.Close)
	runCases(t, server.URL)
}

func runCases(t *testing.T, goVerifier string) {
	t.Parallel()
	// All the cases together can take longer than rig.Patience on a busy machine, so only go test's timeout bounds them.
	output, err := rig.Command([]string{"GO_VERIFIER=" + goVerifier}, "node", "--test", "--test-reporter=tap", "e2e/verify/cases.test.js").CombinedOutput()
	report := string(output)
	require.NoError(t, err, report)
	assert.Regexp(t, `# pass [4-9]\d\n# fail 0\n# cancelled 0\n# skipped 0\n`, report)
}

// testCase is what check in verifier.js takes.
type testCase struct {
	Token, Signed                     json.RawMessage
	Origin, Challenge                 string
	Data, Digest                      []byte
	Trusted                           []string
	CheckRevocation, AcceptAllPurpose bool
	Now                               int64
}

func (c testCase) run(ctx context.Context) (*x509.Certificate, error) {
	verifier := verify.Verifier{CheckRevocation: c.CheckRevocation, AcceptAllPurpose: c.AcceptAllPurpose}
	if c.Now != 0 {
		verifier.Time = func() time.Time { return time.UnixMilli(c.Now) }
	}
	for _, text := range c.Trusted {
		block, _ := pem.Decode([]byte(text))
		certificate, err := x509.ParseCertificate(block.Bytes)
		if err != nil {
			return nil, err
		}
		verifier.Trusted = append(verifier.Trusted, certificate)
	}
	if c.Signed == nil {
		return verifier.SignIn(ctx, c.Token, c.Origin, c.Challenge)
	}
	var signed verify.Signed
	if err := json.Unmarshal(c.Signed, &signed); err != nil {
		return nil, err
	}
	if c.Digest != nil {
		return verifier.DigestSignature(ctx, signed, c.Digest)
	}
	return verifier.Signature(ctx, signed, c.Data)
}

func answerCase(w http.ResponseWriter, r *http.Request) {
	var c testCase
	if err := json.NewDecoder(r.Body).Decode(&c); err != nil {
		http.Error(w, err.Error(), http.StatusBadRequest)
		return
	}
	certificate, err := c.run(r.Context())
	refusal, isRefused := errors.AsType[*verify.Error](err)
	switch {
	case isRefused:
		_ = json.NewEncoder(w).Encode(map[string]any{"outcome": refusal.Code, "message": err.Error()})
	case err != nil:
		http.Error(w, err.Error(), http.StatusBadRequest)
	default:
		_ = json.NewEncoder(w).Encode(map[string]any{"outcome": "accepted", "certificate": certificate.Raw, "subject": verify.SubjectOf(certificate)})
	}
}
