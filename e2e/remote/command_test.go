//go:build e2e && linux

package remote

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"cardbridge/e2e/rig"
)

func TestASecondCommandTakesAFreePort(t *testing.T) {
	port := func() string {
		return rig.Start(t, rig.Command(nil, rig.Binary, "remote", "--", "tail", "-f", "/dev/null")).Await(`http://127.0.0.1:(\d+)/#`)
	}
	assert.Equal(t, "27817", port())
	assert.NotEqual(t, "27817", port())
}

func TestACommandWaitsForThePage(t *testing.T) {
	remote := rig.StartRemote(t, "--", "opensc-tool", "--name")
	remote.Await(`(waiting for you to open the page)`)
	rig.Serve(t, "--sim=generic:piv", "--listen", rig.UsualAddress, "--allow", remote.Origin)
	rig.StartChromium(t).Open(remote.Page).Eval(pressForward)
	remote.Await(`(Personal Identity Verification)`)
	rig.Receive(t, remote.Exited)
	assert.Zero(t, remote.Cmd.ProcessState.ExitCode())
}
