package host_test

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/permissions"
)

func TestUnapprovedSubdomainsShareOnePageQuota(t *testing.T) {
	inBubble(t, func(r *rig) {
		r.allowSites(false)
		for number := range 64 {
			r.greet(permissions.Origin(fmt.Sprintf("https://%d.0.example:%d", number, 1000+number)))
		}
		late := r.dial("https://late.0.example")
		<-late.closed
		assert.Contains(r, late.receive().Error.Message, "a site may have 64 pages")
		r.greet(site(0)).connect("shared")
		r.greet(site(100))
	})
}

func TestASiteWithOnlyANarrowGrantHasAQuotaOfItsOwn(t *testing.T) {
	for _, kind := range []permissions.Kind{permissions.Identity, permissions.NFC} {
		inBubble(t, func(r *rig) {
			require.NoError(r, r.authority.Put(permissions.Grant{Origin: "https://portal.a.example", Kind: kind, Decision: permissions.Always}))
			for range 64 {
				r.greet("https://sibling.a.example")
			}
			require.Equal(r, "SCARD_E_SERVER_TOO_BUSY", r.dial("https://other.a.example").receive().Error.Code)
			r.greet("https://portal.a.example")
		})
	}
}
