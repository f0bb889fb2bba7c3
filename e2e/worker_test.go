//go:build e2e && linux

package e2e

import (
	"encoding/json"
	"errors"
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// workerEngine runs scripts in a worker of its page.
type workerEngine struct{ engine }

func (w workerEngine) evaluate(script string) (string, error) {
	quoted, _ := json.Marshal(script)
	text, err := w.engine.evaluate(fmt.Sprintf(`new Promise((settle) => {
		const port = worker.port ?? worker;
		port.onmessage = ({ data }) => settle(JSON.stringify(data));
		port.postMessage(%s);
	})`, quoted))
	var outcome struct{ Value, Error string }
	if err = errors.Join(err, json.Unmarshal([]byte(text), &outcome)); outcome.Error != "" {
		err = errors.New(outcome.Error)
	}
	return outcome.Value, err
}

// startWorker takes "Worker" or "SharedWorker". The page itself loads no script of ours.
func (b *tab) startWorker(kind, hostURL string) *tab {
	b.eval(`worker = new globalThis[given[0]]("/suite/worker.js", { type: "module" });`, kind)
	worker := &tab{b.t, workerEngine{b.engine}}
	worker.eval(`cardbridge.configure({ host: given[0] })`, hostURL)
	return worker
}

// runSuite is for places that cannot load it as a page does.
func (b *tab) runSuite(t *testing.T) {
	var results []result
	require.NoError(t, json.Unmarshal([]byte(b.eval(`return (await import("/suite/all.js")).runAll()`)), &results))
	checkResults(t, results)
}

func inBothWorkers(t *testing.T, check func(t *testing.T, kind string)) {
	for _, kind := range []string{"Worker", "SharedWorker"} {
		t.Run(kind, func(t *testing.T) { check(t, kind) })
	}
}

func TestPageSuiteInWorkers(t *testing.T) {
	for name, launch := range map[string]func(t *testing.T) *tab{
		"chromium": func(t *testing.T) *tab { return startChromium(t) },
		"firefox":  func(t *testing.T) *tab { return startFirefox(t, newAccount(t).environment) },
	} {
		t.Run(name, func(t *testing.T) {
			inBothWorkers(t, func(t *testing.T, kind string) {
				site := newSite(t)
				host := serve(t, "--backend=vpcd", "--allow", site.URL)
				launch(t).visit(site.URL).startWorker(kind, host.url).runSuite(t)
			})
		})
	}
}

func TestAWorkerNeedsConsentAndLeavesNothingBehind(t *testing.T) {
	inBothWorkers(t, func(t *testing.T, kind string) {
		a, site, other, browser := newAccount(t), newSite(t), newSite(t), startChromium(t)
		host := a.serve("--backend=vpcd", "--allow", other.URL)
		site.act(t, "insert")
		page := browser.open(site.URL)
		worker := page.startWorker(kind, host.url)
		worker.eval(`holding = (async () => {` + waitForCard + holdCard + `})();`)
		for range 2 {
			prompt := a.nextPrompt(browser)
			prompt.awaitText("body", site.URL)
			prompt.answer("once")
		}
		worker.eval(`await holding`)

		if kind == "Worker" {
			page.eval(`worker.terminate()`)
		} else {
			page.close() // its last page
		}
		assert.Equal(t, "6982", browser.open(other.page(host.url)).eval(askIfLoggedIn))
		assert.Contains(t, a.cardbridge("permissions"), "No grants")
	})
}
