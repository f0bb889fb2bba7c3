//go:build e2e && linux

package platforms

import (
	"context"
	"crypto"
	"crypto/rand"
	"crypto/rsa"
	"crypto/sha256"
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/e2e/rig"
	"cardbridge/e2e/tokens"
	"cardbridge/internal/provider"
	"cardbridge/internal/provider/pkcs11"
)

// The child is the Windows binary, so its calls use Windows' packed structures.
func TestWindowsBinaryCallsAPKCS11Module(t *testing.T) {
	useWine(t)
	credential := tokens.SelfSigned(t, "Alex", tokens.RSA2048Key(t), tokens.ForSigning)
	digest := sha256.Sum256([]byte("text"))
	signature, err := credential.Key.Sign(rand.Reader, digest[:], &rsa.PSSOptions{Hash: crypto.SHA256, SaltLength: rsa.PSSSaltLengthEqualsHash})
	require.NoError(t, err)
	define := func(name string, data []byte) string {
		return "-D" + name + "=" + strings.ReplaceAll(fmt.Sprintf("%# x", data), " ", ",")
	}
	module := filepath.Join(t.TempDir(), "module.dll")
	rig.Succeed(t, rig.Command(nil, "x86_64-w64-mingw32-gcc", "-shared", "-Wall", "-Werror", "-DCRYPTOKI_EXPORTS", "-I/usr/include/p11-kit-1",
		define("CERTIFICATE", credential.Certificate.Raw), define("DIGEST", digest[:]), define("SIGNATURE", signature),
		"-o", module, "e2e/platforms/testdata/pkcs11.c"))

	keys, err := pkcs11.New(pkcs11.Config{
		Modules:     func() []string { return []string{module} },
		Command:     []string{wineLoader, windowsBinary, "pkcs11-child"},
		Environment: func(context.Context) ([]string, func(), error) { return wineEnvironment, nil, nil },
	}).Keys(t.Context())
	assert.ErrorIs(t, err, provider.ErrModuleMissing, "Windows cannot load the Linux OpenSC that is installed")
	require.Len(t, keys, 1, "%v", err)
	key := keys[0]
	assert.Equal(t, "Token in Reader 0", key.Token+" in "+key.Reader)
	assert.Equal(t, provider.PINState{TriesLeft: 2, MinLength: 4, MaxLength: 8}, key.PIN)
	got, err := key.Signer.Sign(t.Context(), []byte("123456"), "PS256", digest[:])
	require.NoError(t, err)
	assert.Equal(t, signature, got)
	_, err = key.Signer.Sign(t.Context(), []byte("000000"), "PS256", digest[:])
	assert.Equal(t, &provider.WrongPINError{TriesLeft: 1}, err)
}
