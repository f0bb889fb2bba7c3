package verify

import (
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestAFullCacheDropsTheOldest(t *testing.T) {
	c, now, loaded := newCache[string](5), time.Now(), ""
	for _, key := range strings.Split("ababcbca", "") {
		value, err := c.get(t.Context(), key, now, func() (answer[string], error) {
			loaded += key
			return answer[string]{value: key, until: now.Add(time.Hour), size: 2}, nil
		})
		require.NoError(t, err)
		assert.Equal(t, key, value)
	}
	assert.Equal(t, "abca", loaded)
}
