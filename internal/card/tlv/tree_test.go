package tlv

import (
	"encoding/hex"
	"slices"
	"strings"
	"testing"
	"unicode"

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

// encode writes nodes with no padding, and each length in its longest form.
func encode(t *testing.T, nodes []Node) (data []byte) {
	for _, node := range nodes {
		tag, err := hex.DecodeString(node.Tag)
		require.NoError(t, err)
		value, err := hex.DecodeString(node.Value)
		require.NoError(t, err)
		if node.Children == nil {
			require.Len(t, value, node.Length)
		}
		value = append(value, encode(t, node.Children)...)
		data = slices.Concat(data, tag, []byte{0x83, byte(len(value) >> 16), byte(len(value) >> 8), byte(len(value))}, value)
	}
	return data
}

func FuzzParse(f *testing.F) {
	f.Add([]byte{0x61, 0x06, 0x4F, 0x01, 0xA0, 0x06, 0x01, 0x2A})
	f.Add([]byte{0x53, 0x82, 0x00, 0x08, 0x5F, 0xC1, 0x02, 0x02, 'h', 'i', 0x00, 0xFF, 0x06, 0x03, 0x2A, 0x86, 0x48})
	f.Fuzz(func(t *testing.T, data []byte) {
		nodes, size := Parse(data), 0
		for _, node := range nodes {
			size += len(node.Tag)/2 + 1 + node.Length
			require.False(t, strings.ContainsFunc(node.Text, unicode.IsControl), node.Text)
		}
		require.LessOrEqual(t, size, len(data))
		written := encode(t, nodes)
		require.Equal(t, written, encode(t, Parse(written)))
	})
}
