package console

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"cardbridge/pcsc"
)

func TestNoTwoCardsShareANumber(t *testing.T) {
	var cards insertions
	see := func(reader string, count uint16) int {
		state := pcsc.ReaderState{Reader: reader, Event: pcsc.StatePresent.WithCount(count)}
		cards.keepOnly([]pcsc.ReaderState{state})
		return cards.number(state)
	}
	assert.Equal(t, []int{1, 1, 2}, []int{see("r", 1), see("r", 1), see("r", 3)})
	cards.keepOnly(nil)
	assert.Equal(t, 3, see("r", 3), "the reader was unplugged, and its count has started again")
	assert.Equal(t, 4, see("other", 3))
}
