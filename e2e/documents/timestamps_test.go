//go:build e2e && linux

package documents

import (
	"crypto/elliptic"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"encoding/hex"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"regexp"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/e2e/rig"
	"cardbridge/e2e/tokens"
)

// serveTimestamps answers RFC 3161 requests with `openssl ts`.
func serveTimestamps(t *testing.T) (url, certificate string) {
	// Go does not mark the extended key usage as critical, which a timestamp authority's must be.
	usage, err := asn1.Marshal([]asn1.ObjectIdentifier{{1, 3, 6, 1, 5, 5, 7, 3, 8}})
	require.NoError(t, err)
	key, certificate := issue(t, nil, "Timestamps", tokens.ECKey(t, elliptic.P256()), x509.Certificate{
		ExtraExtensions: []pkix.Extension{{Id: asn1.ObjectIdentifier{2, 5, 29, 37}, Critical: true, Value: usage}},
	}).Files(t)
	settings := writeFile(t, "tsa.cnf", fmt.Appendf(nil, "[tsa]\nserial = %s\nsigner_digest = sha256\ndefault_policy = 1.2.3.4\n"+
		"digests = sha256, sha384\ness_cert_id_alg = sha256\n", filepath.Join(t.TempDir(), "serial")))
	var serialFile sync.Mutex
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Access-Control-Allow-Origin", "*")
		w.Header().Set("Access-Control-Allow-Headers", "Content-Type")
		if r.Method != http.MethodPost {
			return
		}
		serialFile.Lock()
		defer serialFile.Unlock()
		reply := rig.Command(nil, "openssl", "ts", "-reply", "-config", settings, "-section", "tsa", "-queryfile", "/dev/stdin", "-inkey", key, "-signer", certificate)
		reply.Stdin, reply.Stdout, reply.Stderr = r.Body, w, io.Discard
		assert.NoError(t, reply.Run())
	}))
	t.Cleanup(server.Close)
	return server.URL, certificate
}

type attribute struct {
	Type   asn1.ObjectIdentifier
	Values []asn1.RawValue `asn1:"set"`
}

type signerInfo struct {
	Version            int
	Signer, Digest     asn1.RawValue
	Signed             []attribute `asn1:"tag:0"`
	SignatureAlgorithm asn1.RawValue
	Signature          []byte
	Unsigned           []attribute `asn1:"tag:1,optional"`
}

func lastSignerInfo(t *testing.T, pdf []byte) signerInfo {
	all := regexp.MustCompile(`/Contents\s*<([0-9A-Fa-f]+)>`).FindAllSubmatch(pdf, -1)
	require.NotEmpty(t, all)
	der, err := hex.DecodeString(string(all[len(all)-1][1]))
	require.NoError(t, err)
	var cms struct {
		Type asn1.ObjectIdentifier
		Data struct {
			Version                        int
			Digests, Content, Certificates asn1.RawValue
			Signers                        []signerInfo `asn1:"set"`
		} `asn1:"explicit,tag:0"`
	}
	_, err = asn1.Unmarshal(der, &cms)
	require.NoError(t, err)
	require.Len(t, cms.Data.Signers, 1)
	return cms.Data.Signers[0]
}

// checkPAdESWithTimestamp checks what pdfsig does not: the attributes of ETSI EN 319 142-1, level B-T.
func checkPAdESWithTimestamp(t *testing.T, pdf []byte, authority string) {
	const contentType, messageDigest, signingCertificateV2 = "1.2.840.113549.1.9.3", "1.2.840.113549.1.9.4", "1.2.840.113549.1.9.16.2.47"
	info := lastSignerInfo(t, pdf)
	var signed []string
	for _, attribute := range info.Signed {
		signed = append(signed, attribute.Type.String())
	}
	assert.Equal(t, []string{contentType, messageDigest, signingCertificateV2}, signed)
	require.Len(t, info.Unsigned, 1)
	assert.Equal(t, "1.2.840.113549.1.9.16.2.14", info.Unsigned[0].Type.String())
	assert.Contains(t, run(t, "openssl", "ts", "-verify", "-CAfile", authority, "-data", writeFile(t, "signature", info.Signature),
		"-token_in", "-in", writeFile(t, "token", info.Unsigned[0].Values[0].FullBytes)), "Verification: OK")
}
