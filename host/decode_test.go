package host

import (
	"bytes"
	"encoding/json"
	"errors"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// CheckDecode checks that decode gives the same result as encoding/json, and leaves the
// message unchanged.
func CheckDecode(t *testing.T, message []byte) {
	untouched := bytes.Clone(message)
	var got, want request
	if err := decode(message, &got); !errors.Is(err, errTooDeep) {
		require.Equal(t, json.Unmarshal(untouched, &want), err)
		require.Equal(t, want, got)
	}
	require.Equal(t, untouched, message)
}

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
