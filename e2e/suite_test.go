//go:build e2e && linux

package e2e

import "testing"

func TestPageSuiteOverWebSocketInChromium(t *testing.T) {
	onBothBackends(t, func(t *testing.T, backend string) {
		site := newSite(t)
		startChromium(t).visit(site.page(serve(t, backend, "--allow", site.URL).url) + "&suite")
		site.checkSuite(t)
	})
}
