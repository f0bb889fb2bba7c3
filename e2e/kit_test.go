//go:build e2e && linux

package e2e

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

func runNodeTests(t *testing.T, file string) {
	report := succeed(t, command([]string{"CARDBRIDGE_BINARY=" + binary}, "node", "--test", "--test-reporter=tap", file))
	assert.Regexp(t, `# pass ([2-9]|\d\d+)\n# fail 0\n# cancelled 0\n# skipped 0\n`, report)
}

func TestKitControlsCardsAndReaders(t *testing.T) { runNodeTests(t, "kit/cards.test.js") }

func TestKitLeavesNothingAndNamesMistakes(t *testing.T) { runNodeTests(t, "kit/process.test.js") }

func TestExampleHeadlessTest(t *testing.T) { runNodeTests(t, "../examples/headless-test/page.test.js") }
