// Package tlv shows BER-TLV (ISO/IEC 7816-4, 6.3) as a tree.
package tlv

import (
	"fmt"
	"slices"
	"strings"
)

// maxDepth is far more than a certificate needs. Below it a value stays bytes.
const maxDepth = 24

// Node is one data object.
type Node struct {
	Tag    string `json:"tag"`
	Name   string `json:"name,omitempty"`
	Length int    `json:"length"`
	// A node has either Children or, in hex, a Value.
	Children []Node `json:"children,omitempty"`
	Value    string `json:"value,omitempty"`
	// Text is the value in words, or as printable ASCII.
	Text string `json:"text,omitempty"`
}

// Parse returns nil unless all of data is data objects.
func Parse(data []byte) []Node { return parse(data, maxDepth) }

func parse(data []byte, depth int) (nodes []Node) {
	for len(data) > 0 && depth > 0 {
		if data[0] == 0x00 || data[0] == 0xFF { // padding
			data = data[1:]
			continue
		}
		tag, value, rest, ok := next(data)
		if !ok {
			return nil
		}
		node := Node{Tag: fmt.Sprintf("%X", tag), Length: len(value)}
		// PIV nests objects in 53, which is marked primitive, and puts plain bytes in 71.
		if constructed := tag[0]&0x20 != 0; constructed || node.Tag == "53" {
			node.Children = parse(value, depth-1)
		}
		if node.Name = names[node.Tag]; node.Children == nil {
			node.Value, node.Text = fmt.Sprintf("%X", value), describe(node.Tag, value)
		}
		nodes, data = append(nodes, node), rest
	}
	return nodes
}

func next(data []byte) (tag, value, rest []byte, ok bool) {
	const maxTag, maxLengthBytes = 3, 3
	at := 1
	for more := data[0]&0x1F == 0x1F; more; at++ {
		if at == len(data) || at == maxTag {
			return nil, nil, nil, false
		}
		more = data[at]&0x80 != 0
	}
	if tag, data = data[:at], data[at:]; len(data) == 0 {
		return nil, nil, nil, false
	}
	length, data := int(data[0]), data[1:]
	if size := length - 0x80; size >= 0 {
		if size == 0 || size > min(maxLengthBytes, len(data)) {
			return nil, nil, nil, false
		}
		length = 0
		for _, b := range data[:size] {
			length = length<<8 | int(b)
		}
		data = data[size:]
	}
	if length > len(data) {
		return nil, nil, nil, false
	}
	return tag, data[:length], data[length:], true
}

func describe(tag string, value []byte) string {
	if tag == "06" {
		return objectIdentifier(value)
	}
	if len(value) < 2 || slices.ContainsFunc(value, func(b byte) bool { return b < ' ' || b > '~' }) {
		return ""
	}
	return strings.TrimSpace(string(value))
}
