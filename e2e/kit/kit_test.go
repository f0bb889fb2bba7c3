//go:build e2e && linux

package kit

import (
	"testing"

	"cardbridge/e2e/rig"
)

func TestKitControlsCardsAndReaders(t *testing.T) { rig.RunNodeTests(t, "e2e/kit/cards.test.js") }

func TestKitLeavesNothingAndNamesMistakes(t *testing.T) {
	rig.RunNodeTests(t, "e2e/kit/process.test.js")
}

func TestExampleHeadlessTest(t *testing.T) {
	rig.RunNodeTests(t, "examples/headless-test/page.test.js")
}

func TestKitAnswersPrompts(t *testing.T) { rig.RunNodeTests(t, "e2e/kit/prompts.test.js") }

func TestTheGuidesLogin(t *testing.T) { rig.RunNodeTests(t, "e2e/kit/guide.test.js") }

func TestExampleLogin(t *testing.T) { rig.RunNodeTests(t, "examples/login/login.test.js") }

func TestExampleSignPDF(t *testing.T) { rig.RunNodeTests(t, "examples/sign-pdf/sign-pdf.test.mjs") }
