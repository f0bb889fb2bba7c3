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

// FuzzDecode holds the quick way with long data to what encoding/json does. Each ~ stands for long base64.
func FuzzDecode(f *testing.F) {
	for _, seed := range []string{
		`{"id":1,"data":"~"}`, `{"DATA":"~AA==","id":"x"}`, `{"data":"~","data":"AAAA"}`, `{"data":"AAAA","data":"~"}`,
		`{"reader":"~","data":""}`, `{"~":1}`, `{"x":{"data":"~"}}`, `{"data":"~\/AAA"}`, "{\"data\":\"~\n\"}", `{"data":"~`,
		`{"reader":"\\","data":"~"}`, `{"reader":"\"[[","data":"~"} x`, `{"data":"~","data":null}`, `{"data":[1,2],"mode":"~"}`,
	} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, seed []byte) {
		message := bytes.Replace(seed, []byte("~"), bytes.Repeat([]byte("c2/+"), longData/4), 3)
		untouched := bytes.Clone(message)
		var got, want request
		if err := decode(message, &got); !errors.Is(err, errTooDeep) {
			require.Equal(t, json.Unmarshal(untouched, &want), err)
			require.Equal(t, want, got)
		}
		require.Equal(t, untouched, message)
	})
}

func TestOnlyBracketsOutsideStringsNest(t *testing.T) {
	nested := func(depth int) []byte {
		return []byte(`{"reader":"\"` + strings.Repeat("[", 99) + `\\","x":` + strings.Repeat("[", depth-1) + strings.Repeat("]", depth-1) + "}")
	}
	assert.NoError(t, decode(nested(32), &request{}))
	assert.ErrorIs(t, decode(nested(33), &request{}), errTooDeep)
}
