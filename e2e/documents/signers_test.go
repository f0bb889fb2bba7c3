//go:build e2e && linux

package documents

import (
	"crypto"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"cardbridge/e2e/rig"
	"cardbridge/e2e/tokens"
)

// pin is the simulated PIV card's, and the tokens are given the same.
const pin = "123456"

func run(t *testing.T, program string, arguments ...string) string {
	t.Helper()
	return rig.Succeed(t, rig.Command(nil, program, arguments...))
}

func writeFile(t *testing.T, name string, content []byte) (path string) {
	path = filepath.Join(t.TempDir(), name)
	require.NoError(t, os.WriteFile(path, content, 0o600))
	return path
}

func writeCertificate(t *testing.T, der []byte) (path string) {
	return writeFile(t, "certificate.pem", pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der}))
}

// issue makes a self-signed certificate if issuer is nil.
func issue(t *testing.T, issuer *tokens.Credential, name string, key crypto.Signer, template x509.Certificate) tokens.Credential {
	template.Subject = pkix.Name{CommonName: name}
	template.NotBefore, template.NotAfter = time.Now().Add(-time.Hour), time.Now().Add(24*time.Hour)
	if issuer == nil {
		issuer = &tokens.Credential{Key: key, Certificate: &template}
	}
	der, err := x509.CreateCertificate(rand.Reader, &template, issuer.Certificate, key.Public(), issuer.Key)
	require.NoError(t, err)
	certificate, err := x509.ParseCertificate(der)
	require.NoError(t, err)
	return tokens.Credential{Key: key, Certificate: certificate}
}

// signer is a running host with one certificate to sign with.
type signer struct {
	*rig.Server
	name string
	root string // the path of the only certificate that a verifier is given
}

func servePIV(t *testing.T, a *rig.Account) signer {
	root := filepath.Join(t.TempDir(), "root.pem")
	return signer{a.Serve("--sim", "generic:piv-issued", "--sim-root", root), "Test card: signature", root}
}

// serveAllPurposeKey puts key on SoftHSM2, with the intermediate CA that issued its certificate.
// Nothing else has that CA, so a verifier reaches the root only if the document holds the token's chain.
func serveAllPurposeKey(t *testing.T, a *rig.Account, key crypto.Signer) signer {
	ca := x509.Certificate{IsCA: true, BasicConstraintsValid: true, KeyUsage: x509.KeyUsageCertSign}
	root := issue(t, nil, "Root CA", tokens.ECKey(t, elliptic.P256()), ca)
	intermediate := issue(t, &root, "Issuing CA", tokens.ECKey(t, elliptic.P256()), ca)
	user := issue(t, &intermediate, "All-purpose user", key, x509.Certificate{
		KeyUsage:    tokens.ForSignIn | tokens.ForSigning,
		ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageClientAuth, x509.ExtKeyUsageEmailProtection},
	})
	softHSM := tokens.NewSoftHSM(t)
	softHSM.AddToken("SoftHSM", pin, user)
	softHSM.Import("SoftHSM", pin, 2, "", writeCertificate(t, intermediate.Certificate.Raw))
	server := rig.ServeWith(t, append(softHSM.Environment, a.Environment...), "--backend=vpcd", "--pkcs11", tokens.SoftHSMModule)
	return signer{server, "All-purpose user", writeCertificate(t, root.Certificate.Raw)}
}

// giveCertificate answers the prompt of getSigningCertificate, which takes no PIN.
func giveCertificate(a *rig.Account, page *rig.Tab, name string) {
	prompt := a.NextPrompt(page)
	prompt.AwaitText("#certificates", name)
	require.Equal(a.T, "false", prompt.Eval(`return document.querySelector("[type=password]")?.checkVisibility() ?? false`))
	prompt.Answer("confirm")
}

// givePIN answers a prompt to sign, which must show what matches descriptions.
func givePIN(a *rig.Account, page *rig.Tab, descriptions string) (prompt *rig.Tab) {
	prompt = a.NextPrompt(page)
	prompt.AwaitText("body", descriptions)
	prompt.Eval(`await until(() => !document.querySelector("[value=confirm]").disabled)`)
	prompt.Eval(`if (document.activeElement.id !== "pin") document.querySelector("dl").focus()`)
	for tabs := 0; prompt.Eval(`return document.activeElement.id`) != "pin"; tabs++ {
		require.Less(a.T, tabs, 10, "the keyboard cannot reach the PIN field")
		require.NoError(a.T, prompt.TypeKeys("\t"))
	}
	require.NoError(a.T, prompt.TypeKeys(pin))
	prompt.Answer("confirm")
	return prompt
}
