package testcompat

import (
	"encoding/json"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestOnlyAddedMembersPass(t *testing.T) {
	parse := func(text string) (value any) {
		require.NoError(t, json.Unmarshal([]byte(text), &value))
		return value
	}
	for now, kept := range map[string]bool{
		`{"a":[{"b":1}],"c":"x"}`: true, `{"a":[{"b":1,"new":2}],"c":"y","new":3}`: true,
		`{"a":[{"b":2}],"c":"x"}`: false, `{"a":[{"b":1},{}],"c":"x"}`: false, `{"a":[{"b":1}]}`: false,
		`{"a":[{"b":1}],"c":"x","error":{}}`: false, `{"a":{},"c":"x"}`: false, `[]`: false,
	} {
		assert.Equal(t, kept, handles{}.match(parse(`{"a":[{"b":1}],"c":"*"}`), parse(now)), now)
	}
}
