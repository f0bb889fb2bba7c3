//go:build e2e && linux

package rig

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

// RunNodeTests runs a file of node:test, in which the test kit finds the program that is being tested.
func RunNodeTests(t *testing.T, file string) {
	report := Succeed(t, Command([]string{"CARDBRIDGE_BINARY=" + Binary}, "node", "--test", "--test-reporter=tap", file))
	assert.Regexp(t, `# pass ([2-9]|\d\d+)\n# fail 0\n# cancelled 0\n# skipped 0\n`, report)
}
