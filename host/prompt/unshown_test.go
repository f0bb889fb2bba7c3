package prompt

import (
	"testing"
	"testing/fstest"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/permissions"
)

func TestAPromptEndsSoonOnlyIfItsWindowNeverConnects(t *testing.T) {
	for connects, want := range map[bool]time.Duration{false: 30 * time.Second, true: 5 * time.Minute} {
		synctest.Test(t, func(t *testing.T) {
			p, start := New("http://127.0.0.1:1", fstest.MapFS{}), time.Now()
			visit := permissions.New(permissions.Config{Ask: p.Ask}).Visit("https://a.example")
			visit.UseBrowser(permissions.Browser{OpenWindow: func(token string) error {
				if connects {
					go p.find(token).follow(t.Context(), func(message) {})
				}
				return nil
			}})
			_, err := visit.Request(t.Context(), "")
			require.ErrorContains(t, err, "prompt-unanswered")
			assert.Equal(t, want, time.Since(start))
		})
	}
}
