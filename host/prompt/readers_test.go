package prompt

import (
	"testing"
	"testing/fstest"
	"testing/synctest"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/internal/testing/testcard"
	"cardbridge/permissions"
	"cardbridge/rm"
	"cardbridge/sim"
)

func TestAPromptEndsWithItsContactCardButOutlivesATap(t *testing.T) {
	for name, c := range map[string]struct {
		card  sim.Card
		leave func(*sim.Reader)
		ends  bool
	}{
		"pulled":    {testcard.New(testcard.OnlyT0), (*sim.Reader).Remove, true},
		"unplugged": {testcard.New(testcard.OnlyT0), (*sim.Reader).Unplug, true},
		"tapped":    {sim.NewMifare1K(), (*sim.Reader).Remove, false},
	} {
		synctest.Test(t, func(t *testing.T) {
			manager, reader := rm.New(), sim.NewReader("r")
			defer func() { _ = manager.Close() }()
			reader.Insert(c.card)
			require.NoError(t, reader.Plug(manager))
			defer reader.Unplug()
			p := New("http://127.0.0.1:1", fstest.MapFS{})
			p.open = func(string) <-chan error { return nil }
			p.ShowReaders(manager, manager)
			ended := make(chan error, 1)
			go func() {
				_, err := p.Ask(t.Context(), permissions.Question{Origin: "https://a.example", Reader: "r"})
				ended <- err
			}()
			synctest.Wait()
			require.Empty(t, ended, name)
			c.leave(reader)
			synctest.Wait()
			if assert.Equal(t, c.ends, len(ended) == 1, name) && c.ends {
				assert.ErrorIs(t, <-ended, permissions.ErrCardLeft, name)
			}
		})
	}
}
