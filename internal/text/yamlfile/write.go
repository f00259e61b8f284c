package yamlfile

import (
	"fmt"
	"slices"
	"strconv"

	"go.yaml.in/yaml/v4"
)

// WithValue returns a copy of a mapping in which a key, if it is there, has another value.
func WithValue(mapping *yaml.Node, key string, value *yaml.Node) *yaml.Node {
	changed := &yaml.Node{Kind: yaml.MappingNode, Content: slices.Clone(mapping.Content)}
	if i := valueIndex(mapping, key); i >= 0 {
		changed.Content[i] = value
	}
	return changed
}

// Scalar returns a node for a single value.
func Scalar(text string) *yaml.Node { return &yaml.Node{Kind: yaml.ScalarNode, Value: text} }

// Flow returns n as YAML in flow style, on one line.
func Flow(n *yaml.Node) []byte {
	return (&flowWriter{anchors: map[*yaml.Node]int{}}).append(nil, n)
}

// A flowWriter writes YAML in flow style. It writes a node that has an anchor where that node is first used,
// since the part of the file that defined it may have been left out.
type flowWriter struct{ anchors map[*yaml.Node]int }

func (w *flowWriter) append(text []byte, n *yaml.Node) []byte {
	n = Resolve(n)
	if number, written := w.anchors[n]; written {
		return fmt.Appendf(text, "*%d ", number)
	}
	if n.Anchor != "" {
		number := len(w.anchors)
		w.anchors[n] = number
		text = fmt.Appendf(text, "&%d ", number)
	}
	switch {
	case n.Kind == yaml.MappingNode:
		text = append(text, '{')
		for pair := range slices.Chunk(n.Content, 2) {
			text = append(w.append(text, pair[0]), ": "...)
			text = append(w.append(text, pair[1]), ',')
		}
		return append(text, '}')
	case n.Kind == yaml.SequenceNode:
		text = append(text, '[')
		for _, item := range n.Content {
			text = append(w.append(text, item), ',')
		}
		return append(text, ']')
	case IsBlank(n):
		return text
	}
	return strconv.AppendQuoteToASCII(text, n.Value) // YAML has all of Go's escapes
}
