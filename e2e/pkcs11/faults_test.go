//go:build e2e && linux

package pkcs11

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/e2e/rig"
	"cardbridge/e2e/tokens"
	"cardbridge/internal/provider"
)

// faulty builds a module with one of the faults of testdata/faulty.c.
func faulty(t testing.TB, fault string) string {
	path := filepath.Join(t.TempDir(), fault+".so")
	rig.Succeed(t, rig.Command(nil, "gcc", "-shared", "-fPIC", "-Wall", "-Werror", "-I/usr/include/p11-kit-1", "-DFAULT="+fault,
		fmt.Sprintf("-DSOFTHSM=%q", tokens.SoftHSMModule), fmt.Sprintf("-DPIN=%q", pin), "-o", path, "e2e/pkcs11/testdata/faulty.c"))
	return path
}

// watchForHang returns a variable for a module that hangs, and a function that waits until it does.
// That returns the folder of the module's process in /proc.
func watchForHang(t testing.TB) (variable string, await func() string) {
	path := filepath.Join(t.TempDir(), "hanging")
	return "HANGING=" + path, func() string {
		var id []byte
		require.Eventually(t, func() bool {
			id, _ = os.ReadFile(path)
			return len(id) > 0
		}, rig.Patience, rig.PollInterval)
		return "/proc/" + strings.TrimSpace(string(id))
	}
}

func TestABadModuleHidesNoOtherModulesKeys(t *testing.T) {
	t.Parallel()
	text := filepath.Join(t.TempDir(), "text.so")
	require.NoError(t, os.WriteFile(text, []byte("no library"), 0o600))
	empty := filepath.Join(t.TempDir(), "empty.so")
	rig.Succeed(t, rig.Command(nil, "gcc", "-shared", "-o", empty, "-x", "c", os.DevNull))
	hanging, _ := watchForHang(t)
	environment := append(oneKey(t).Environment, hanging)
	for _, bad := range []struct {
		path string
		want provider.Reason
		says string
	}{
		{filepath.Join(t.TempDir(), "missing.so"), provider.ModuleMissing, "no such file"},
		{"libsofthsm2.so", provider.ModuleMissing, "not a full path"},
		{text, provider.ModuleMissing, "too short"},
		{empty, provider.ModuleMissing, "C_GetFunctionList"},
		{faulty(t, "CRASH"), provider.ModuleFailed, "crashed"},
		{faulty(t, "HANG"), provider.ModuleFailed, "did not answer within 15s"},
	} {
		found := find(t, configWith(environment, bad.path, tokens.SoftHSMModule))
		omission := omitted(t, found, bad.want)
		assert.Equal(t, bad.path, omission.Module)
		assert.Contains(t, omission.Detail, bad.says)
		require.Len(t, found.Keys, 1, bad.path)
		checkSignature(t, found.Keys[0], pin, "ES256")
	}
}

func TestModulesThatMisbehaveWhileSigning(t *testing.T) {
	t.Parallel()
	hsm := oneKey(t)
	keyOf := func(fault string) provider.Key { return list(t, configWith(hsm.Environment, faulty(t, fault)))[0] }
	checkSignature(t, keyOf("PRINT"), pin, "ES256")
	assert.ErrorIs(t, trySign(t, keyOf("CRASH_IN_LOGIN"), pin), provider.ErrModuleFailed)
	assert.ErrorContains(t, trySign(t, keyOf("WRONG_SIGNATURE"), pin), "does not match its certificate")
}

func TestCancellingEndsAChildThatHangsWithThePIN(t *testing.T) {
	t.Parallel()
	const secret = "a PIN that occurs nowhere else"
	hsm := tokens.NewSoftHSM(t)
	hsm.AddToken("Token", secret, credential(t, "Alex"))
	hanging, awaitHang := watchForHang(t)
	key := list(t, configWith(append(hsm.Environment, hanging), faulty(t, "HANG_IN_SIGN")))[0]
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	result := make(chan error, 1)
	go func() {
		_, err := key.Signer.Sign(ctx, typed(key, secret), batchOf("ES256", 1))
		result <- err
	}()
	process := awaitHang()
	assert.NotContains(t, rig.ReadText(t, process+"/cmdline")+rig.ReadText(t, process+"/environ"), secret)
	assert.Regexp(t, `Max core file size +0 +0`, rig.ReadText(t, process+"/limits"))
	cancel()
	assert.ErrorIs(t, rig.Receive(t, result), context.Canceled)
	assert.NoDirExists(t, process)
}

func TestAHungChildDiesWithItsParent(t *testing.T) {
	if module := os.Getenv("AS_PARENT_OF"); module != "" {
		list(t, configWith(nil, module))
		return
	}
	t.Parallel()
	hanging, awaitHang := watchForHang(t)
	environment := append(tokens.NewSoftHSM(t).Environment, hanging, "AS_PARENT_OF="+faulty(t, "HANG"))
	parent := rig.Start(t, rig.Command(environment, "/proc/self/exe", "-test.run="+t.Name()))
	process := awaitHang()
	parent.Signal(syscall.SIGKILL)
	require.Eventually(t, func() bool {
		_, err := os.Stat(process)
		return err != nil
	}, rig.Patience, rig.PollInterval)
}
