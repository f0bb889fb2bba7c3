//go:build e2e && linux

package ndef

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"cardbridge/e2e/rig"
	"cardbridge/internal/testing/nfcsim"
	"cardbridge/sim"
)

func TestTheCommandsWriteAndReadTagsOnPCSCD(t *testing.T) {
	rig.StartPCSCD(t)
	environment := []string{"CARDBRIDGE_HOME=" + t.TempDir()}
	nfc := func(arguments ...string) string {
		return rig.Succeed(t, rig.Command(environment, rig.Binary, append([]string{"nfc"}, arguments...)...))
	}
	watch := rig.Start(t, rig.Command(environment, rig.Binary, "readers", "--watch"))
	long := strings.Repeat("ü", 130)
	for _, card := range []sim.Card{sim.NewNTAG215(), sim.NewType4(), sim.NewType5(), sim.NewMifare1K(), nfcsim.Models["names no card"].Present(sim.NewMifare1K())} {
		pull := rig.InsertOverVPCD(t, card)
		watch.Await("card present")
		nfc("write", "--text", long+"\x1b[2J")
		assert.Regexp(t, `^UID \w+\ntext \(en\): `+long+`\\\w+\[2J\n$`, nfc("read"))
		nfc("write", "--url", "https://a.b")
		assert.Contains(t, nfc("read", "--json"), `"records":[{"recordType":"url","text":"https://a.b","payload":"04612E62"}]`)
		pull()
		watch.Await("no card")
	}
}
