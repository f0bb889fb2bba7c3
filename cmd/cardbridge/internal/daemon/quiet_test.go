package daemon

import (
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"

	"cardbridge/internal/notify"
)

func TestEachQuietSpellIsNoticedOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var activity notify.Signal
		var calls atomic.Int32
		go whenQuiet(t.Context(), &activity, func() { calls.Add(1) })
		for spell := range 2 {
			for range 10 {
				activity.Raise()
				time.Sleep(quietPeriod / 3)
			}
			assert.EqualValues(t, spell, calls.Load(), "while there is activity")
			time.Sleep(time.Hour)
			assert.EqualValues(t, spell+1, calls.Load())
		}
	})
}
