package ratelimit

import (
	"log/slog"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
)

func drain(b *Bucket) (taken int) {
	for b.Take() {
		taken++
	}
	return taken
}

func TestABucketGivesItsBurstAndThenOneAnInterval(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := &Bucket{Burst: 3, Interval: time.Minute}
		assert.Equal(t, 3, drain(b))
		time.Sleep(time.Minute)
		assert.Equal(t, 1, drain(b))
		b.Refund()
		assert.Equal(t, 1, drain(b))
		time.Sleep(time.Hour)
		assert.Equal(t, 3, drain(b))

		b.FullAt = time.Now().AddDate(1, 0, 0)
		assert.Zero(t, drain(b))
		time.Sleep(time.Minute)
		assert.Equal(t, 1, drain(b), "after the clock was set back a year")
	})
}

func TestALogCountsTheLinesThatItLeavesOut(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var text strings.Builder
		log := Log(slog.New(slog.NewTextHandler(&text, nil)))
		for number := range 100 {
			log.With("site", number).Warn("refused")
		}
		assert.Equal(t, 30, strings.Count(text.String(), "\n"))
		time.Sleep(time.Minute)
		log.Warn("later")
		assert.Contains(t, text.String(), "msg=later linesLeftOut=70\n")
	})
}
