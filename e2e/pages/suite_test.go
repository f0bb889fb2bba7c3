//go:build e2e && linux

package pages

import (
	"testing"

	"cardbridge/e2e/rig"
)

func TestPageSuiteOverWebSocketInChromium(t *testing.T) {
	rig.OnBothBackends(t, func(t *testing.T, backend string) {
		site := rig.NewSite(t)
		rig.StartChromium(t).Visit(site.Page(rig.Serve(t, backend, "--allow", site.URL).URL) + "&suite")
		site.CheckSuite(t)
	})
}
