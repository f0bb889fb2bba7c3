//go:build e2e && linux

package packaging

import (
	"debug/buildinfo"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// checkMSIs reads what Wine cannot show. e2e/platforms installs the MSI for x64.
func (r release) checkMSIs(t *testing.T) {
	for name, is := range map[string]struct{ platform, arch string }{"x64": {"x64", "amd64"}, "arm64": {"Arm64", "arm64"}} {
		msi, folder := r.file("cardbridge-VERSION-"+name+".msi"), t.TempDir()
		assert.Contains(t, succeedIn(t, "", "msiinfo", "suminfo", msi), "Template: "+is.platform+";1033\n")
		properties := succeedIn(t, "", "msiinfo", "export", msi, "Property")
		for _, property := range []string{"ProductVersion\t" + r.version, "ALLUSERS\t1", "REBOOT\tReallySuppress", "UpgradeCode\t{CC40A69C-69FC-44B7-85E4-D9A500C72B16}"} {
			assert.Contains(t, properties, property+"\r\n")
		}
		succeedIn(t, folder, "msiextract", msi)
		succeedIn(t, folder, "diff", "-r", "--exclude=*.mobileconfig", "cardbridge/policy", r.file("policy"))
		assert.FileExists(t, filepath.Join(folder, "cardbridge/policy/en-US/cardbridge.adml"))
		built, err := buildinfo.ReadFile(filepath.Join(folder, "cardbridge/cardbridge.exe"))
		require.NoError(t, err)
		assert.Contains(t, built.String(), "GOARCH="+is.arch)
	}
}
