//go:build e2e && linux

package commands

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"cardbridge/e2e/rig"
)

func TestCommandsBesideADaemonWithSimulatedReaders(t *testing.T) {
	a := rig.NewAccount(t)
	a.Serve("--sim", "generic:piv", "--sim", "prox-su:ntag213,text=Hello")
	run := func(arguments ...string) (stdout, stderr string, status int) {
		return rig.Run(t, rig.Command(a.Environment, rig.Binary, arguments...))
	}
	for want, arguments := range map[string][]string{
		rig.SimReader + "\n  card present": {"readers"},
		"63C3\n":                           {"send", "--reader", rig.SimReader, "00200080"},
		rig.SimReader:                      {"certificates"},
		"Hello":                            {"nfc", "read", "--reader", "(00000001) 00 00"},
	} {
		stdout, stderr, status := run(arguments...)
		assert.Zero(t, status, stderr)
		assert.Contains(t, stdout, want)
		assert.Contains(t, stderr, "uses the simulated readers of the cardbridge that is running")
	}

	_, stderr, status := run("db", "introduce", "reader", rig.SimReader, "--device", "Another")
	assert.NotZero(t, status)
	assert.Contains(t, stderr, "another reader's own name")

	rig.StartPCSCD(t)
	stdout, stderr, _ := run("readers")
	assert.Contains(t, stdout, rig.VPCDReader)
	assert.NotContains(t, stdout, rig.SimReader)
	assert.Contains(t, stderr, "does not use the simulated ones")
}
