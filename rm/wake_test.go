package rm

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/internal/testing/testcard"
	"cardbridge/pcsc"
	"cardbridge/rm/db"
	"cardbridge/sim"
)

func TestAnEventWakesOnlyThoseWhoWaitForIt(t *testing.T) {
	m, first := New(), sim.NewReader("first")
	defer m.Close()
	require.NoError(t, first.Plug(m))
	require.NoError(t, sim.NewReader("second").Plug(m))
	wakes := map[string]chan struct{}{}
	for _, name := range []string{"first", "second", pcsc.PnPNotification} {
		wakes[name] = make(chan struct{}, 1)
		_, err := m.watch([]pcsc.ReaderState{{Reader: name}}, db.Resources{}, wakes[name])
		require.NoError(t, err)
	}
	woken := func() (names []string) {
		for name, wake := range wakes {
			if len(wake) > 0 {
				<-wake
				names = append(names, name)
			}
		}
		return names
	}
	first.Insert(testcard.New(testcard.BothProtocols))
	assert.Equal(t, []string{"first"}, woken())
	require.NoError(t, sim.NewReader("third").Plug(m))
	assert.Equal(t, []string{pcsc.PnPNotification}, woken())
	first.Unplug()
	assert.ElementsMatch(t, []string{"first", pcsc.PnPNotification}, woken())
}
