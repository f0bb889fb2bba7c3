//go:build e2e && linux

package setup

import (
	"archive/zip"
	"errors"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/e2e/rig"
)

func TestAForcedExtensionOpensThePageBehindIfTheProgramIsMissing(t *testing.T) {
	a := rig.NewAccount(t)
	archive := filepath.Join(t.TempDir(), "cardbridge.xpi")
	folder := prepareFirefox(t, a, `"ExtensionSettings":{"extension@cardbridge":{"installation_mode":"force_installed","install_url":"file://`+archive+`"}}`)
	file, err := os.Create(archive)
	require.NoError(t, err)
	packer := zip.NewWriter(file)
	require.NoError(t, errors.Join(packer.AddFS(os.DirFS(folder)), packer.Close(), file.Close()))

	page := rig.StartFirefox(t, a.Environment)
	openSecondCopy(t, page)
	assert.Equal(t, "admin", page.Eval(`return (await chrome.management.getSelf()).installType`))
}
