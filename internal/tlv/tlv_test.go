package tlv

import (
	"encoding/hex"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func parseHex(t *testing.T, text string) []Node {
	data, err := hex.DecodeString(text)
	require.NoError(t, err)
	return Parse(data)
}

func TestTree(t *testing.T) {
	assert.Equal(t, []Node{
		{Tag: "53", Name: "Discretionary data", Length: 13, Children: []Node{
			{Tag: "5F50", Name: "URL", Length: 2, Value: "6162", Text: "ab"},
			{Tag: "71", Length: 1, Value: "00"},
			{Tag: "06", Name: "Object identifier", Length: 3, Value: "550403", Text: "2.5.4.3"},
		}},
		{Tag: "FE"},
	}, parseHex(t, "0053810D"+"5F50026162"+"710100"+"0603550403"+"FFFE00"))
}

func TestOtherDataHasNoTree(t *testing.T) {
	for _, text := range []string{"", "0000", "4F", "5F", "5F81", "5F81810100", "4F0201", "4F80", "4F81", "4F8400000000", "4F83FFFFFF00", "4F004F"} {
		assert.Nil(t, parseHex(t, text), text)
	}
}

func depth(nodes []Node) (deepest int) {
	for _, node := range nodes {
		deepest = max(deepest, 1+depth(node.Children))
	}
	return deepest
}

func TestDepthIsBounded(t *testing.T) {
	var data []byte
	for range 60 {
		data = append([]byte{0x30, byte(len(data))}, data...)
	}
	assert.Equal(t, maxDepth, depth(Parse(data)))
}

func FuzzParse(f *testing.F) {
	f.Add([]byte{0x61, 0x06, 0x4F, 0x01, 0xA0, 0x06, 0x01, 0x2A})
	f.Fuzz(func(t *testing.T, data []byte) {
		size := 0
		for _, node := range Parse(data) {
			size += len(node.Tag)/2 + 1 + node.Length
		}
		assert.LessOrEqual(t, size, len(data))
	})
}
