//go:build e2e && linux

package kit

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"cardbridge/e2e/rig"
)

func runNodeTests(t *testing.T, file string) {
	report := rig.Succeed(t, rig.Command([]string{"CARDBRIDGE_BINARY=" + rig.Binary}, "node", "--test", "--test-reporter=tap", file))
	assert.Regexp(t, `# pass ([2-9]|\d\d+)\n# fail 0\n# cancelled 0\n# skipped 0\n`, report)
}

func TestKitControlsCardsAndReaders(t *testing.T) { runNodeTests(t, "e2e/kit/cards.test.js") }

func TestKitLeavesNothingAndNamesMistakes(t *testing.T) { runNodeTests(t, "e2e/kit/process.test.js") }

func TestExampleHeadlessTest(t *testing.T) { runNodeTests(t, "examples/headless-test/page.test.js") }

func TestKitAnswersPrompts(t *testing.T) { runNodeTests(t, "e2e/kit/prompts.test.js") }

func TestExampleLogin(t *testing.T) { runNodeTests(t, "examples/login/login.test.js") }

func TestExampleSignPDF(t *testing.T) { runNodeTests(t, "examples/sign-pdf/sign-pdf.test.mjs") }
