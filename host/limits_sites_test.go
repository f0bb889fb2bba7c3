package host_test

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"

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
