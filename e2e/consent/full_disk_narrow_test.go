//go:build e2e && linux

package consent

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"cardbridge/e2e/rig"
)

func TestOnAFullDiskABlockOnAConfirmationHoldsAndSaysSo(t *testing.T) {
	rig.OnBothBackends(t, func(t *testing.T, backend string) {
		const signIn, lock = "https://sign-in.example", "https://lock.example"
		a := rig.NewAccount(t)
		fill, _ := moveToSmallDisk(a)
		a.Cardbridge("permissions", "grant", lock, "--kind", "nfc")
		host := a.Serve(backend)
		fill()
		for origin, op := range map[string]string{signIn: "signIn", lock: "nfcMakeReadOnly"} {
			page := rig.DialWire(t, host.URL, origin)
			page.Post(op, rig.Members{"challenge": strings.Repeat("c", 44)})
			prompt := a.NextWirePrompt()
			prompt.Answer("block")
			assert.Contains(t, prompt.AwaitEnd(), "free some space", op)

			page = rig.DialWire(t, host.URL, origin)
			page.Post("establishContext", nil)
			assert.Contains(t, page.Receive().Error.Message, "[cardbridge:blocked]", op)
		}
	})
}
