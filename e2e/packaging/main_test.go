//go:build e2e && linux

// Package packaging tests what `make dist` and `npm pack` produce, by installing and using it.
package packaging

import (
	"testing"

	"cardbridge/e2e/rig"
)

func TestMain(m *testing.M) {
	rig.LeaveModules = true // browsers here see the deb's files laid over /usr/share
	rig.Main(m)
}
