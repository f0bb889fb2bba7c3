//go:build e2e && linux

package extension

import (
	"fmt"
	"net/http"
	"testing"

	"github.com/stretchr/testify/assert"

	"cardbridge/e2e/rig"
)

// replaceTheAPI tries the ways in which a site's mock might take the place of navigator.smartCard.
const replaceTheAPI = `
	const real = navigator.smartCard, mock = {};
	const strict = await outcome(Promise.try(() => { "use strict"; navigator.smartCard = mock; }));
	navigator.smartCard = mock;
	const ignored = navigator.smartCard === real;
	Object.defineProperty(navigator, "smartCard", { value: mock, configurable: true });
	const replaced = navigator.smartCard === mock;
	delete navigator.smartCard;
	return { strict, ignored, replaced, restored: navigator.smartCard === real };`

// readOnlyAttribute is what replaceTheAPI returns with Chromium's own API, as the isolated app's test shows.
const readOnlyAttribute = `{"strict":"TypeError","ignored":true,"replaced":true,"restored":true}`

func TestWhatAnOrdinaryPageCanDoToTheAPI(t *testing.T) {
	rig.InBothBrowsers(t, func(t *testing.T, a *rig.Account, launch func() *rig.Tab) {
		site := rig.NewSite(t)
		site.Routes.HandleFunc("/denied", func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Permissions-Policy", "smart-card=(), geolocation=()")
			fmt.Fprint(w, "<!doctype html><title>denied</title>")
		})
		a.Serve("--sim=generic", "--allow", site.URL)
		page := launch().Visit(site.StrictPage())

		assert.Equal(t, `[true,"mine",false,true]`, page.Eval(`
			const present = ["ResourceManager", "Context", "Connection", "Error"].every((name) => "SmartCard" + name in self);
			SmartCardContext = "mine";
			delete self.SmartCardConnection;
			const { prototype } = SmartCardResourceManager;
			return [present, SmartCardContext, "SmartCardConnection" in self, prototype.isPrototypeOf(navigator.smartCard)];`),
			"the first use keeps what the page has done to the interface objects")
		assert.Equal(t, readOnlyAttribute, page.Eval(replaceTheAPI))

		page.Visit(site.URL + "/denied")
		if !page.IsFirefox() {
			assert.Equal(t, "[false,false]", page.Eval(`
				const policy = document.permissionsPolicy ?? document.featurePolicy;
				return [policy.allowsFeature("geolocation"), policy.features().includes("smart-card")];`),
				"Chromium has read the header, but does not know the name")
		}
		assert.Equal(t, "resolved", page.Eval(rig.EstablishOutcome), "so the policy has no effect")
	})
}
