//go:build e2e && linux

package nfc

import (
	"context"
	"net/http"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"

	"cardbridge/e2e/rig"
	"cardbridge/sim"
)

// leavingTag is pulled from the reader at its first UPDATE BINARY.
type leavingTag struct {
	sim.Card
	pull func()
}

func (l leavingTag) Transmit(ctx context.Context, command []byte) ([]byte, error) {
	const updateBinary = 0xD6
	if command[1] != updateBinary {
		return l.Card.Transmit(ctx, command)
	}
	go l.pull()
	<-ctx.Done()
	return nil, ctx.Err()
}

// newSite returns a site that serves the suite. A request for /tag/NAME pulls the tag from the
// vpcd reader, and inserts a new one unless the name is "none".
func newSite(t *testing.T) *rig.Site {
	var mu sync.Mutex
	pull := func() {}
	var change func(name string)
	change = func(name string) {
		mu.Lock()
		defer mu.Unlock()
		pull()
		pull = func() {}
		var card sim.Card
		switch name {
		case "ntag216":
			var err error
			card, err = sim.Personalize(sim.NewNTAG216(), sim.Options{
				UID: []byte{0x04, 0x0A, 0x22, 0x33, 0x44, 0x55, 0xFF}, URL: "https://example.org/a", Text: "<b>ö</b>",
			})
			require.NoError(t, err)
		case "type4":
			card = sim.NewType4()
		case "badge":
			card = sim.NewDESFire()
		case "leaving":
			card = leavingTag{sim.NewNTAG213(), func() { change("none") }}
		default:
			return
		}
		pull = rig.InsertOverVPCD(t, card)
	}
	t.Cleanup(func() { change("none") })
	site := rig.NewSite(t)
	site.Routes.Handle("GET /nfc/suite/", http.FileServer(http.Dir("e2e")))
	site.Routes.Handle("GET /extension/nfc.js", http.FileServer(http.Dir("js/dist")))
	site.Routes.HandleFunc("GET /tag/{name}", func(_ http.ResponseWriter, r *http.Request) { change(r.PathValue("name")) })
	return site
}
