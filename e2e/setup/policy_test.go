//go:build e2e && linux

package setup

import (
	"testing"

	"cardbridge/e2e/rig"
)

func withPolicy(t *testing.T, browser, folder, file, policy string) {
	rig.WithBrowserSettings(t, browser, folder, map[string]string{file: policy})
}

func withChromiumAddress(t *testing.T, address string) {
	withPolicy(t, "chromium", "/etc/chromium", "policies/managed/cardbridge.json",
		`{"3rdparty":{"extensions":{"ajbpbgklcfgplpbiapdlpplfocopmaba":{"programUrl":"`+address+`"}}}}`)
}
