//go:build e2e && linux

package verify

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"cardbridge/e2e/rig"
)

func TestVerifySignIn(t *testing.T) {
	report := rig.Succeed(t, rig.Command(nil, "node", "--test", "--test-reporter=tap", "e2e/verify/verify.test.js"))
	assert.Regexp(t, `# pass \d\d+\n# fail 0\n# cancelled 0\n# skipped 0\n`, report)
}
