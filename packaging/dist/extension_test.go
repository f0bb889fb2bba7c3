package main

import (
	"os"
	"runtime"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func inEmptyCheckout(t *testing.T) {
	t.Chdir(t.TempDir())
	for _, name := range []string{"CRX_KEY", "EXTENSION_IDS", "CHROME_STORE_ID", "EDGE_STORE_ID"} {
		t.Setenv(name, "")
	}
}

func TestAKeyIsMadeOnceAndItsIDGoesIntoTheProgram(t *testing.T) {
	inEmptyCheckout(t)
	var first, second release
	require.NoError(t, first.chooseExtensionIDs())
	file, err := os.Stat(defaultKeyFile)
	require.NoError(t, err)
	if runtime.GOOS != "windows" {
		assert.EqualValues(t, 0o600, file.Mode().Perm())
	}

	store := strings.Repeat("e", 32)
	t.Setenv("EDGE_STORE_ID", store)
	t.Setenv("EXTENSION_IDS", "cards@example.com, "+store+",")
	require.NoError(t, second.chooseExtensionIDs())
	assert.Equal(t, "-X cardbridge/manifest.builtInExtensionIDs="+first.extension.id+","+store+",cards@example.com", second.extension.linkerFlag())
}

func TestAMistakeNeverLeadsToANewKey(t *testing.T) {
	for _, c := range []struct{ variable, value, reason string }{
		{"CRX_KEY", "mistyped.pem", "set CRX_KEY"},
		{"CRX_KEY", outputFolder + "/key.pem", "move the key"},
		{"EXTENSION_IDS", "a@b,*", `has "*"`},
		{"CHROME_STORE_ID", "a@b", "32 letters"},
	} {
		inEmptyCheckout(t)
		_, err := createKey(outputFolder + "/key.pem")
		require.NoError(t, err)
		t.Setenv(c.variable, c.value)
		assert.ErrorContains(t, new(release).chooseExtensionIDs(), c.reason)
		assert.NoFileExists(t, defaultKeyFile)
	}

	inEmptyCheckout(t)
	require.NoError(t, fileSet{defaultKeyFile: []byte("damaged")}.write("."))
	assert.ErrorContains(t, new(release).chooseExtensionIDs(), "no private key")
	kept, _ := os.ReadFile(defaultKeyFile)
	assert.Equal(t, "damaged", string(kept))
}
