package manifest

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"howett.net/plist"
)

// verdict returns what keeps the browser from working, or "".
func verdict(f Finding) string {
	if f.Problem != nil {
		return f.Problem.Error()
	}
	return f.Extension.Advice
}

func TestABrowsersPolicyIsNamedOnlyIfItIsInTheWay(t *testing.T) {
	for policy, blamed := range map[string]string{
		`{"NativeMessagingUserLevelHosts":false}`:                                                          "NativeMessagingUserLevelHosts",
		"\uFEFF{/* a */\"a\":\"//,}\", // b\r\n\"NativeMessagingUserLevelHosts\":false,}":                  "NativeMessagingUserLevelHosts",
		`{"NativeMessagingUserLevelHosts":true}`:                                                           "",
		`{"NativeMessagingUserLevelHosts":false`:                                                           "",
		`{"NativeMessagingBlocklist":["*"]}`:                                                               "NativeMessagingBlocklist",
		`{"NativeMessagingBlocklist":["other"]}`:                                                           "",
		`{"NativeMessagingBlocklist":["*"],"NativeMessagingAllowlist":["cardbridge"]}`:                     "",
		`{"ExtensionInstallBlocklist":["ID"]}`:                                                             "ExtensionInstallBlocklist",
		`{"ExtensionInstallBlocklist":["*"]}`:                                                              "ExtensionInstallBlocklist",
		`{"ExtensionInstallBlocklist":["*"],"ExtensionInstallAllowlist":["ID"]}`:                           "",
		`{"ExtensionInstallBlocklist":["*"],"ExtensionInstallForcelist":["ID;https://a/"]}`:                "",
		`{"ExtensionSettings":{"*":{"installation_mode":"blocked"}}}`:                                      "ExtensionSettings",
		`{"ExtensionSettings":{"*":{"blocked_permissions":["nativeMessaging"]}}}`:                          "ExtensionSettings",
		`{"ExtensionSettings":{"a, ID":{"installation_mode":"removed"}}}`:                                  "ExtensionSettings",
		`{"ExtensionSettings":{"*":{"installation_mode":"blocked"},"ID":{"installation_mode":"allowed"}}}`: "",
	} {
		a := newAccount(t)
		a.write(chromiumPreferences, packed(chromiumID, ""))
		a.write("root/etc/chromium/policies/managed/office", strings.ReplaceAll(policy, "ID", chromiumID))
		out := a.succeed(Installation.Install)
		if blamed == "" {
			assert.Empty(t, verdict(a.onlyFinding()), policy)
			continue
		}
		want := blamed + " in " + a.machine.root + "/etc/chromium/policies/managed/office"
		assert.Contains(t, verdict(a.onlyFinding()), want, policy)
		assert.Contains(t, out, want)
	}
}

func TestPoliciesAreReadFromTheRegistryAndFromManagedPreferences(t *testing.T) {
	blamed := func(a desktopAccount, name string) string {
		a.Browser = name
		return verdict(a.onlyFinding())
	}
	a := onDesktop(t, "Windows")
	a.succeed(Installation.Install)
	a.registry.trees = map[string]object{
		`HKCU\Software\Policies\Microsoft\Edge`:  {"NativeMessagingUserLevelHosts": uint64(1)},
		`HKLM\Software\Policies\Microsoft\Edge`:  {"NativeMessagingUserLevelHosts": uint64(0)},
		`HKCU\Software\Policies\Google\Chrome`:   {"NativeMessagingBlocklist": object{"1": "*"}},
		`HKLM\Software\Policies\Mozilla\Firefox`: {"ExtensionSettings": "{\"*\":\n{\"installation_mode\":\"blocked\"}}"},
	}
	assert.Contains(t, blamed(a, "edge"), "NativeMessagingUserLevelHosts in HKLM")
	assert.Contains(t, blamed(a, "chrome"), "NativeMessagingBlocklist in HKCU")
	assert.Contains(t, blamed(a, "firefox"), "ExtensionSettings in HKLM")
	assert.Empty(t, blamed(a, "brave"))

	a = onDesktop(t, "macOS")
	a.succeed(Installation.Install)
	data, err := plist.Marshal(object{"NativeMessagingUserLevelHosts": false}, plist.BinaryFormat)
	require.NoError(t, err)
	a.write("root/Library/Managed Preferences/com.microsoft.Edge.plist", string(data))
	a.write("root/Library/Managed Preferences/com.google.Chrome.plist", string(data[:len(data)-9]))
	assert.Contains(t, blamed(a, "edge"), "com.microsoft.Edge.plist")
	assert.Empty(t, blamed(a, "chrome"))
}

func TestAForcedExtensionIsNotCalledMissing(t *testing.T) {
	a := newAccount(t, ".mozilla/firefox")
	a.write("root/etc/firefox/policies/policies.json",
		`{"policies":{"ExtensionSettings":{"*":{"installation_mode":"blocked"},"`+firefoxID+`":{"installation_mode":"force_installed"}}}}`)
	assert.NotContains(t, a.succeed(Installation.Install), "still need")
	assert.Equal(t, ExtensionPending, a.onlyFinding().Extension.State)
}
