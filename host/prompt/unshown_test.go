package prompt

import (
	"testing"
	"testing/fstest"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/host/internal/promptwindow"
	"cardbridge/permissions"
)

func TestAPromptEndsSoonOnlyIfItsWindowNeverConnects(t *testing.T) {
	for connects, want := range map[bool]time.Duration{false: 30 * time.Second, true: 5 * time.Minute} {
		synctest.Test(t, func(t *testing.T) {
			p, start := New("http://127.0.0.1:1", fstest.MapFS{}), time.Now()
			ctx := promptwindow.With(t.Context(), func(token string) error {
				if connects {
					go p.find(token).follow(t.Context(), func(message) {})
				}
				return nil
			})
			decision, err := p.Ask(ctx, permissions.Question{Origin: "https://a.example"})
			require.NoError(t, err)
			assert.Empty(t, decision)
			assert.Equal(t, want, time.Since(start))
		})
	}
}
