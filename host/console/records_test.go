package console

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/internal/provider/ndef"
)

func TestRecordsOfATagAreRead(t *testing.T) {
	r := newRig(t, "prox-du:ultralight")
	b := r.bench()
	for _, command := range []string{"FFD6000304 E1100600", "FFD6000404 0308D101", "FFD6000504 04550461", "FFD6000604 2E62FE00"} {
		require.Equal(t, "9000", r.send(b, command).Status, command)
	}
	view, err := b.readRecords(t.Context(), r.reader)
	require.NoError(t, err)
	assert.Equal(t, tagView{UID: "0426470948E811", Records: []ndef.Content{{RecordType: "url", Text: "https://a.b", Payload: "04612E62"}}}, view)
}

func TestABadgeShowsItsUIDAndWhyItHasNoRecords(t *testing.T) {
	r := newRig(t, "generic:desfire")
	view, err := r.bench().readRecords(t.Context(), r.reader)
	require.NoError(t, err)
	assert.Equal(t, "0426470948E810", view.UID)
	assert.Contains(t, view.Problem, "no NDEF application")
}
