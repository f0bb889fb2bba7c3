package tlv

import (
	"fmt"
	"slices"
	"strings"
)

// maxDepth limits nesting to far more than a certificate needs. Deeper values are shown as bytes.
const maxDepth = 24

// Node is a data object as it is shown to people.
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

// Parse returns data as a tree, or nil if any part of it is not a data object.
func Parse(data []byte) []Node { return parse(data, maxDepth) }

func parse(data []byte, depth int) (nodes []Node) {
	for data = skipPadding(data); len(data) > 0 && depth > 0; data = skipPadding(data) {
		object, rest, ok := Next(data)
		if !ok {
			return nil
		}
		node := Node{Tag: fmt.Sprintf("%02X", object.Tag), Length: len(object.Value)}
		// PIV nests objects in tag 53, although that tag is marked as primitive. It also puts
		// plain bytes in the constructed tag 71, so a value that does not parse is shown as bytes.
		if constructed := data[0]&0x20 != 0; constructed || object.Tag == 0x53 {
			node.Children = parse(object.Value, depth-1)
		}
		if node.Name = names[node.Tag]; node.Children == nil {
			node.Value, node.Text = fmt.Sprintf("%X", object.Value), describe(node.Tag, object.Value)
		}
		nodes, data = append(nodes, node), rest
	}
	return nodes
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
