//go:build e2e && linux

package remote

import (
	"testing"

	"cardbridge/e2e/rig"
	"cardbridge/pcsc/pcsctest"
	"cardbridge/pcsc/system"
)

func TestTheBehaviourSuiteThroughTheLink(t *testing.T) {
	remote := rig.StartRemote(t, rig.AtUsualPath)
	rig.Serve(t, "--backend=vpcd", "--listen", rig.UsualAddress, "--allow", remote.Origin)
	remote.Forward(rig.StartChromium(t))
	pcsctest.Run(t, pcsctest.Rig{
		Manager: system.New(), Outsider: system.New(), Reader: rig.VPCDReader,
		Insert: func(card pcsctest.Card) func() { return rig.InsertOverVPCD(t, card) },
	})
}
