//go:build e2e && linux

package e2e

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestAFloodOfStrangersOpensFewPromptsAndLeavesAGrantedSiteAlone(t *testing.T) {
	onBothBackends(t, func(t *testing.T, backend string) {
		const granted = "https://portal.flood.example"
		a := newAccount(t)
		a.cardbridge("permissions", "grant", granted, "--all-readers")
		host := a.serve(backend)
		newSite(t).act(t, "insert")
		page := dialWire(t, host.url, granted)
		connection := page.connect(vpcdReader)
		auditLog := a.stored()["audit.jsonl"]

		// ask has a stranger ask, and leave as soon as it has been refused or its prompt has opened.
		prompts := func() int { return strings.Count(a.opened.text(), "\n") }
		ask := func(origin string) {
			stranger, before := dialWire(t, host.url, origin), prompts()
			stranger.post("establishContext", nil)
			refused := make(chan error, 1)
			go func() {
				_, _, err := stranger.conn.Read(t.Context())
				refused <- err
			}()
			require.Eventually(t, func() bool { return len(refused) > 0 || prompts() > before }, patience, pollInterval)
			_ = stranger.conn.CloseNow()
			page.call("transmit", members{"connection": connection, "protocol": "t1", "data": []byte{0, 0xEE, 1, 2}})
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
		assert.InDelta(t, 31, strings.Count(host.text(), `msg="refused`), 1)
		assert.Equal(t, 1, strings.Count(a.cardbridge("permissions"), "embargo"))
		assert.Equal(t, auditLog, a.stored()["audit.jsonl"])
	})
}
