//go:build e2e && linux

package consent

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/e2e/rig"
)

func TestAFloodOfUnknownSitesOpensFewPromptsAndLeavesAGrantedSiteAlone(t *testing.T) {
	const granted = "https://portal.flood.example"
	a := rig.NewAccount(t)
	a.Cardbridge("permissions", "grant", granted, "--all-readers")
	host := a.Serve("--backend=vpcd")
	rig.NewSite(t).Act(t, "insert")
	page := rig.DialWire(t, host.URL, granted)
	connection := page.Connect(rig.VPCDReader)
	// The record is written after the reply.
	isRecorded := func() bool { return strings.Contains(stored(a)["audit.jsonl"], `"connected"`) }
	require.Eventually(t, isRecorded, rig.Patience, rig.PollInterval)
	auditLog := stored(a)["audit.jsonl"]

	// ask asks for access as an unknown site, which leaves once it is refused or its prompt has opened.
	prompts := func() int { return strings.Count(a.Opened.Text(), "\n") }
	ask := func(origin string) {
		stranger, before := rig.DialWire(t, host.URL, origin), prompts()
		stranger.Post("establishContext", nil)
		refused := make(chan error, 1)
		go func() {
			_, _, err := stranger.Conn.Read(t.Context())
			refused <- err
		}()
		require.Eventually(t, func() bool { return len(refused) > 0 || prompts() > before }, rig.Patience, rig.PollInterval)
		_ = stranger.Conn.CloseNow()
		page.Call("transmit", rig.Members{"connection": connection, "protocol": "t1", "data": []byte{0, 0xEE, 1, 2}})
	}
	for number := range 40 {
		ask(fmt.Sprintf("https://%d.flood.example", number))
	}
	assert.Equal(t, 6, prompts())
	for number := range 100 {
		ask(fmt.Sprintf("https://%d.example", number))
	}
	// The ranges leave room for a machine so slow that a minute or two pass.
	assert.InDelta(t, 9, prompts(), 1)
	assert.InDelta(t, 31, strings.Count(host.Text(), `msg="refused`), 1)
	assert.NotContains(t, a.Cardbridge("permissions"), "embargo", "a prompt that nobody answered is no refusal")
	assert.Equal(t, auditLog, stored(a)["audit.jsonl"])
}
