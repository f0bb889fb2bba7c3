//go:build e2e && linux

package machines

import (
	"fmt"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/e2e/rig"
	"cardbridge/sim"
)

func TestTheHardwareTestsWithVirtualCards(t *testing.T) {
	rig.StartPCSCD(t)
	a := rig.NewAccount(t)
	piv, err := sim.NewIssuedPIV()
	require.NoError(t, err)
	tag, err := sim.Personalize(sim.NewType4(), sim.Options{Text: "A private note"})
	require.NoError(t, err)
	cards := []*rig.ObservedCard{{Responder: piv}, {Responder: tag}}

	tests := rig.Start(t, rig.Command(append(a.Environment, "CARDBRIDGE_BINARY="+rig.Binary, "CGO_ENABLED=0"),
		"go", "test", "-trimpath", "-tags", "hardware", "-v", "-count=1", "./e2e/hardware"))
	tests.Await(`>>> (Insert)`)
	pull := rig.InsertOverVPCD(t, cards[0])
	rig.StartChromium(t).Visit(a.Opened.Await(`(\S+)\n`))
	tests.Await(`>>> (Take the card out)`)
	pull()
	tests.Await(`>>> (Put an NFC tag)`)
	defer rig.InsertOverVPCD(t, cards[1])()
	report := tests.Await(`(?s)Paste from here(.*)to here`)
	assert.Equal(t, "ok", tests.Await(`\n(ok|FAIL)\s+cardbridge`), tests.Text())

	for _, fact := range []string{"Chrome/", "t1, the card says 6a82", "signIn [ES256", "SCARD_W_REMOVED_CARD", "1 records", rig.VPCDReader} {
		assert.Contains(t, report, fact)
	}
	for _, personal := range []string{"Test card", "private note", filepath.Base(a.Home)} {
		assert.NotContains(t, report, personal)
	}
	for _, card := range cards {
		for _, e := range card.Take() {
			// SELECT and reading; a VERIFY with no PIN; and a YubiKey's version, serial number and metadata.
			assert.Regexp(t, `^(..(A4|B0|C0|CA|CB|FD|F8|F7)|002000..(00)?$)`, fmt.Sprintf("%X", e.Command))
		}
	}
}

func TestThePageThatCIOpensOnOtherSystems(t *testing.T) {
	a := rig.NewAccount(t)
	environment := append(a.Environment, "CARDBRIDGE_BINARY="+rig.Binary, "CHROME_BINARY=/usr/bin/chromium")
	assert.Contains(t, rig.Succeed(t, rig.Command(environment, "node", "e2e/machines/page.js")), "The card says 9000")
}
