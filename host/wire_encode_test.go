package host

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestACardsResponseIsEncodedAsAnyOtherReply(t *testing.T) {
	for _, data := range [][]byte{{0x90}, {0x90, 0}, {0xFB, 0xFF, 0xFE}, make([]byte, 70000)} {
		assert.Equal(t, string(encode(reply{ID: 1 << 63, Data: data})), string(encode(reply{ID: 1 << 63, Data: data, onlyData: true})))
	}
}
