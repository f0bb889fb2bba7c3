//go:build e2e && linux

package platforms

import (
	"context"
	"crypto"
	"crypto/rand"
	"crypto/rsa"
	"crypto/sha256"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/e2e/rig"
	"cardbridge/e2e/tokens"
	"cardbridge/internal/provider"
	"cardbridge/internal/provider/pkcs11"
	"cardbridge/internal/testing/testcard"
	"cardbridge/rm"
	"cardbridge/sim"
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
	// The parent is on Linux, and would refuse a DLL. It sees an empty file, and Windows adds the ending.
	module := filepath.Join(t.TempDir(), "module")
	require.NoError(t, os.WriteFile(module, nil, 0o600))
	rig.Succeed(t, rig.Command(nil, "x86_64-w64-mingw32-gcc", "-shared", "-Wall", "-Werror", "-DCRYPTOKI_EXPORTS", "-I/usr/include/p11-kit-1",
		define("CERTIFICATE", credential.Certificate.Raw), define("DIGEST", digest[:]), define("SIGNATURE", signature),
		"-o", module+".dll", "e2e/platforms/testdata/pkcs11.c"))

	modules := pkcs11.New(pkcs11.Config{
		Modules: func() []pkcs11.Module {
			return []pkcs11.Module{{Path: module, Named: true}, {Path: tokens.OpenSCModule, Named: true}}
		},
		Command:     []string{wineLoader, windowsBinary, "pkcs11-child"},
		Environment: func(context.Context) ([]string, func(), error) { return wineEnvironment, nil, nil },
	})
	manager, reader := rm.New(), sim.NewReader("Reader 0")
	t.Cleanup(func() { _ = manager.Close() })
	reader.Insert(testcard.New(testcard.BothProtocols))
	require.NoError(t, reader.Plug(manager))
	found := provider.FindAll(t.Context(), []provider.Provider{modules}, manager).WithoutNeedlessUnlocks()
	require.Len(t, found.Omissions, 1)
	assert.Equal(t, provider.ModuleMissing, found.Omissions[0].Reason, "Windows cannot load the OpenSC of Linux")
	require.Len(t, found.Keys, 1)
	key := found.Keys[0]
	assert.Equal(t, "Token in Reader 0", key.Token+" in "+key.Reader())
	assert.Equal(t, provider.PINState{TriesLeft: 2, MinLength: 4, MaxLength: 8}, key.PIN)
	batch := provider.Batch{Algorithm: "PS256", Digests: [][]byte{digest[:]}}
	got, err := key.Signer.Sign(t.Context(), provider.Login{PIN: []byte("123456"), TriesShown: 2}, batch)
	require.NoError(t, err)
	assert.Equal(t, [][]byte{signature}, got)
	_, err = key.Signer.Sign(t.Context(), provider.Login{PIN: []byte("000000"), TriesShown: 2}, batch)
	assert.Equal(t, &provider.WrongPINError{TriesLeft: 1}, err)
}
