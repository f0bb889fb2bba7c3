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

// CheckDecode holds the quick way with long data to what encoding/json does.
func CheckDecode(t *testing.T, message []byte) {
	untouched := bytes.Clone(message)
	var got, want request
	if err := decode(message, &got); !errors.Is(err, errTooDeep) {
		require.Equal(t, json.Unmarshal(untouched, &want), err)
		require.Equal(t, want, got)
	}
	require.Equal(t, untouched, message)
}

// CheckNothingHeld is for a host whose pages have all left.
func CheckNothingHeld(t *testing.T, h *Host) {
	require.Empty(t, h.ledger.sites)
	require.Zero(t, h.ledger.admitted)
	require.Zero(t, h.ledger.strangers)
	require.Empty(t, h.stays)
}

func TestOnlyBracketsOutsideStringsNest(t *testing.T) {
	nested := func(depth int) []byte {
		return []byte(`{"reader":"\"` + strings.Repeat("[", 99) + `\\","x":` + strings.Repeat("[", depth-1) + strings.Repeat("]", depth-1) + "}")
	}
	assert.NoError(t, decode(nested(32), &request{}))
	assert.ErrorIs(t, decode(nested(33), &request{}), errTooDeep)
}
