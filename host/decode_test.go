package host

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// CheckNothingHeld checks that a host whose pages have all left counts nothing against its
// quotas and watches no card.
func CheckNothingHeld(t *testing.T, h *Host) {
	require.Empty(t, h.quotas.sites)
	require.Zero(t, h.quotas.admitted)
	require.Zero(t, h.quotas.unapproved)
	require.Empty(t, h.cardWatches)
}

func TestOnlyBracketsOutsideStringsNest(t *testing.T) {
	nested := func(depth int) []byte {
		return []byte(`{"reader":"\"` + strings.Repeat("[", 99) + `\\","x":` + strings.Repeat("[", depth-1) + strings.Repeat("]", depth-1) + "}")
	}
	assert.NoError(t, decode(nested(32), &request{}))
	assert.ErrorIs(t, decode(nested(33), &request{}), errTooDeep)
}
