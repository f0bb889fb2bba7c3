package rm_test

import (
	"path/filepath"
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/internal/testing/testcard"
	"cardbridge/pcsc"
	"cardbridge/rm"
	"cardbridge/rm/db"
)

// withDatabase also returns the database as another process would open it.
func withDatabase(t *testing.T) (*rm.Manager, *rm.Context, *db.DB) {
	m, path := newManager(t), filepath.Join(t.TempDir(), "resources.json")
	require.NoError(t, m.UseDatabase(db.Open(path, "")))
	c, err := m.Establish(db.User)
	require.NoError(t, err)
	return m, c, db.Open(path, "")
}

func TestAnAliasIsTheSameReader(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m, c, elsewhere := withDatabase(t)
		plug(t, m, "r", testcard.New(testcard.BothProtocols))
		plug(t, m, "other", nil)
		arrival := background(func() error {
			return c.GetStatusChange(t.Context(), []pcsc.ReaderState{{Reader: pcsc.PnPNotification}}, pcsc.Infinite)
		})
		for name, device := range map[string]string{"desk": "r", "away": "unplugged", "other": "r"} {
			require.NoError(t, elsewhere.IntroduceReader(name, device))
		}
		require.NoError(t, m.Reload())
		require.NoError(t, <-arrival)
		names, err := c.ListReaders(t.Context())
		require.NoError(t, err)
		assert.Equal(t, []string{"r", "other", "desk"}, names)

		card, _, err := c.Connect(t.Context(), "desk", pcsc.ShareExclusive, pcsc.ProtocolT1)
		require.NoError(t, err)
		status, err := card.Status(t.Context())
		require.NoError(t, err)
		assert.Equal(t, "desk", status.Reader)
		states := []pcsc.ReaderState{{Reader: "r"}, {Reader: "desk"}, {Reader: "other"}}
		require.NoError(t, c.GetStatusChange(t.Context(), states, 0))
		assert.Equal(t, []string{"", "r", ""}, []string{states[0].Device, states[1].Device, states[2].Device})
		assert.True(t, states[0].Event.Has(pcsc.StateExclusive))

		system, err := m.Establish(db.System)
		require.NoError(t, err)
		_, _, err = system.Connect(t.Context(), "desk", pcsc.ShareDirect, 0)
		assert.ErrorIs(t, err, pcsc.ErrUnknownReader)
	})
}

func TestGroupsListOnlyAttachedReaders(t *testing.T) {
	m, c, _ := withDatabase(t)
	plug(t, m, "in", nil)
	plug(t, m, "out", nil)
	require.NoError(t, c.Database().IntroduceReaderGroup("g"))
	for _, name := range []string{"in", "unplugged"} {
		require.NoError(t, c.Database().IntroduceReader(name, name))
		require.NoError(t, c.Database().AddReaderToGroup(name, "g"))
	}
	for group, want := range map[string][]string{"g": {"in"}, db.DefaultReaders: {"in", "out"}, "unknown": {}} {
		names, err := c.ListReadersIn(t.Context(), group)
		require.NoError(t, err)
		assert.Equal(t, want, names)
	}
}

func TestLocateCards(t *testing.T) {
	m, c, elsewhere := withDatabase(t)
	plug(t, m, "match", testcard.New(testcard.OnlyT0))
	plug(t, m, "different", testcard.New(testcard.BothProtocols))
	plug(t, m, "empty", nil)
	require.NoError(t, elsewhere.IntroduceCardType(db.CardType{Name: "wanted", ATR: testcard.OnlyT0}))
	require.NoError(t, elsewhere.IntroduceCardType(db.CardType{Name: "unwanted", ATR: testcard.BothProtocols}))
	const present, match, changed = pcsc.StatePresent, pcsc.StateATRMatch, pcsc.StateChanged
	for _, row := range []struct {
		reader        string
		current, want pcsc.State
	}{
		{"match", present, present | match | changed}, {"match", match, present | match}, {"match", pcsc.StateIgnore | match, pcsc.StateIgnore},
		{"different", present, present}, {"different", match, present | changed}, {"empty", pcsc.StateEmpty, pcsc.StateEmpty},
	} {
		states := []pcsc.ReaderState{{Reader: row.reader, Current: row.current}}
		require.NoError(t, c.LocateCards(t.Context(), []string{"unknown", "wanted"}, states))
		assert.Equal(t, row.want, states[0].Event.WithCount(0), "%+v", row)
	}
	assert.ErrorIs(t, c.LocateCards(t.Context(), nil, []pcsc.ReaderState{{Reader: "nobody"}}), pcsc.ErrUnknownReader)
}
