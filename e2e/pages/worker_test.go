//go:build e2e && linux

package pages

import (
	"encoding/json"
	"errors"
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"

	"cardbridge/e2e/rig"
)

// workerEngine runs scripts in a worker of its page.
type workerEngine struct{ rig.Engine }

func (w workerEngine) Evaluate(script string) (string, error) {
	quoted, _ := json.Marshal(script)
	text, err := w.Engine.Evaluate(fmt.Sprintf(`new Promise((settle) => {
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
func startWorker(b *rig.Tab, kind, hostURL string) *rig.Tab {
	b.Eval(`worker = new globalThis[given[0]]("/suite/worker.js", { type: "module" });`, kind)
	worker := &rig.Tab{T: b.T, Engine: workerEngine{b.Engine}}
	worker.Eval(`cardbridge.configure({ host: given[0] })`, hostURL)
	return worker
}

func inBothWorkers(t *testing.T, check func(t *testing.T, kind string)) {
	for _, kind := range []string{"Worker", "SharedWorker"} {
		t.Run(kind, func(t *testing.T) { check(t, kind) })
	}
}

func TestPageSuiteInWorkers(t *testing.T) {
	for name, launch := range map[string]func(t *testing.T) *rig.Tab{
		"chromium": func(t *testing.T) *rig.Tab { return rig.StartChromium(t) },
		"firefox":  func(t *testing.T) *rig.Tab { return rig.StartFirefox(t, rig.NewAccount(t).Environment) },
	} {
		t.Run(name, func(t *testing.T) {
			inBothWorkers(t, func(t *testing.T, kind string) {
				site := rig.NewSite(t)
				host := rig.Serve(t, "--backend=vpcd", "--allow", site.URL)
				startWorker(launch(t).Visit(site.URL), kind, host.URL).RunSuite(t)
			})
		})
	}
}

func TestAWorkerNeedsConsentAndLeavesNothingBehind(t *testing.T) {
	inBothWorkers(t, func(t *testing.T, kind string) {
		a, site, other, browser := rig.NewAccount(t), rig.NewSite(t), rig.NewSite(t), rig.StartChromium(t)
		host := a.Serve("--backend=vpcd", "--allow", other.URL)
		site.Act(t, "insert")
		page := browser.Open(site.URL)
		worker := startWorker(page, kind, host.URL)
		worker.Eval(`holding = (async () => {` + rig.WaitForCard + rig.HoldCard + `})();`)
		prompt := a.NextPrompt(browser)
		prompt.AwaitText("body", site.URL)
		prompt.Answer("once")
		worker.Eval(`await holding`)

		if kind == "Worker" {
			page.Eval(`worker.terminate()`)
		} else {
			page.Close() // its last page
		}
		assert.Equal(t, "6982", browser.Open(other.Page(host.URL)).Eval(rig.AskIfLoggedIn))
		assert.Eventually(t, func() bool { return a.Cardbridge("permissions") == "No grants.\n" }, rig.Patience, rig.PollInterval)
	})
}
