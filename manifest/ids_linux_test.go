package manifest

import (
	"errors"
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// allowed returns the ids in the manifest that the named browser would use.
func (a *account) allowed(name string) []string {
	in := a.Installation
	in.Browser, in.System, in.AtLogin, in.ChromeStoreID = name, false, false, ""
	findings, err := in.Inspect()
	require.NoError(a.t, err)
	require.NoError(a.t, findings[0].Problem)
	b, err := findBrowser(name)
	require.NoError(a.t, err)
	h, err := readHostManifest(findings[0].Manifest, b.family)
	require.NoError(a.t, err)
	return h.ids()
}

func TestNamedIDsAreRememberedUntilTheyAreDropped(t *testing.T) {
	onEveryDesktop(t, func(t *testing.T, a desktopAccount) {
		a.AtLogin, a.Browser, a.ExtensionIDs = false, "chrome", list{" " + strings.ToUpper(storeID) + "\u200b\n", firefoxStoreID}
		a.succeed(Installation.Install)
		a.Browser, a.ExtensionIDs = "", nil
		a.succeed(Installation.Install)
		assert.Equal(t, list{chromiumID, storeID}, a.allowed("edge"))
		assert.Equal(t, list{firefoxID, firefoxStoreID}, a.allowed("firefox"))

		a.ExtensionIDs = list{storeID}
		a.succeed(Installation.Uninstall)
		assert.Equal(t, list{chromiumID}, a.allowed("edge"))
		a.ExtensionIDs = nil
		a.succeed(Installation.Install)
		assert.Equal(t, list{chromiumID}, a.allowed("chrome"))
		assert.Equal(t, list{firefoxID, firefoxStoreID}, a.allowed("firefox"))

		before := a.contents()
		a.ExtensionIDs = list{otherID, "wrong"}
		_, err := a.do(Installation.Install)
		require.ErrorContains(t, err, `"wrong" is not an extension's id`)
		a.ExtensionIDs = list{chromiumID}
		_, err = a.do(Installation.Uninstall)
		require.ErrorContains(t, err, "built into")
		assert.Equal(t, before, a.contents())
	})
}

func TestAnIDThatWasPutInByHandWorksAndStays(t *testing.T) {
	a := newAccount(t)
	a.write(chromiumPreferences, packed(storeID, ""))
	a.write(".config/chromium/NativeMessagingHosts/cardbridge.json", string(hostManifestText(chromium, a.Program, list{storeID})))
	found := a.onlyFinding()
	require.NoError(t, found.Problem)
	assert.Equal(t, ExtensionOn, found.Extension.State)
	a.succeed(Installation.Install)
	assert.Equal(t, list{chromiumID, storeID}, a.allowed("chromium"))
}

func TestThePolicysIDsComeAndGoWithIt(t *testing.T) {
	a := newAccount(t, ".config/chromium")
	for _, c := range []struct {
		ids  list
		err  error
		want list
	}{
		{list{storeID}, nil, list{chromiumID, storeID}},
		{nil, errors.New("line 3"), list{chromiumID, storeID}},
		{list{otherID}, nil, list{chromiumID, otherID}},
	} {
		a.PolicyExtensionIDs = func() ([]string, error) { return c.ids, c.err }
		a.succeed(Installation.Install)
		assert.Equal(t, c.want, a.allowed("chromium"))
	}
}

func TestAUsersManifestDoesNotShutOutThePackagesExtension(t *testing.T) {
	a := newAccount(t, ".config/chromium")
	a.succeed(Installation.Install)
	a.write("root"+chromiumOnLinux+"/cardbridge.json", string(hostManifestText(chromium, a.Program, list{storeID})))
	a.write(chromiumPreferences, packed(storeID, ""))
	assert.Equal(t, ExtensionNotAllowed, a.onlyFinding().Extension.State)
	a.succeed(Installation.Install)
	assert.Equal(t, ExtensionOn, a.onlyFinding().Extension.State)
}

func TestADamagedRecordIsReportedAndTheBrowsersStillWork(t *testing.T) {
	a := newAccount(t, ".config/chromium")
	a.ExtensionIDs = list{storeID}
	a.succeed(Installation.Install)
	require.NoError(t, os.Truncate(a.record().Path, 3))
	a.ExtensionIDs = nil
	_, err := a.do(Installation.Install)
	require.ErrorContains(t, err, "installed.json is damaged")
	assert.Equal(t, list{chromiumID, storeID}, a.allowed("chromium"))
}
