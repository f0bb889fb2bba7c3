package doctor

import (
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestItSaysWhoAnswersASiteWrittenForWebEID(t *testing.T) {
	choose := func(w *fixture, text string) { w.write(filepath.Join(w.Home, "web-eid.json"), text) }
	const on = `{"version":1,"on":true}`
	for want, change := range map[string]func(*fixture){
		`ok web-eid In Edge, .* get no answer`:                 func(*fixture) {},
		`ok web-eid .* get cardbridge, as you chose`:           func(w *fixture) { choose(w, on) },
		`ok web-eid .* get cardbridge, as the policy says`:     func(w *fixture) { w.write(w.PolicyFile, `{"answerWebEid":true}`) },
		`ok web-eid .* get Web eID's own extension`:            func(w *fixture) { choose(w, on); w.Browsers[0].HasWebEID = true },
		`warning web-eid .*counts as off.*\n.* get no answer,`: func(w *fixture) { choose(w, "{") },
	} {
		w := newFixture(t)
		w.Browsers[0].HasExtension = true
		change(w)
		_, text := w.run()
		assert.Regexp(t, want, text)
	}
}
