//go:build e2e && linux

package packaging

import (
	"os"
	"path/filepath"
	"regexp"
	"testing"

	"github.com/stretchr/testify/require"

	"cardbridge/e2e/rig"
)

// checkExtensionSource does what a reviewer at Mozilla does: it follows the README of the source
// archive, and compares the result with the uploaded zip.
func (r release) checkExtensionSource(t *testing.T) {
	folder := unpackInto(t, t.TempDir(), r.file("store/cardbridge-extension-VERSION-source.zip"))
	require.NoDirExists(t, filepath.Join(folder, "js/dist"))
	// The tests have no network, so the checkout's packages stand in for `npm ci`.
	steps := regexp.MustCompile("(?s)```sh\nnpm ci\n(.*?)```").FindStringSubmatch(rig.ReadText(t, filepath.Join(folder, "README.md")))
	require.NotNil(t, steps)
	packages, err := filepath.Abs("node_modules")
	require.NoError(t, err)
	require.NoError(t, os.Symlink(packages, filepath.Join(folder, "node_modules")))

	compileIn(t, folder, nil, steps[1])
	succeedIn(t, folder, "cmp", "build/firefox.zip", r.file("store/cardbridge-extension-VERSION-firefox.zip"))
}
