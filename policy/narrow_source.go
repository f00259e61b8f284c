package policy

import (
	"bytes"
	"encoding/csv"
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"strconv"

	"go.yaml.in/yaml/v4"
)

// narrowSources returns files from which [Snapshot.Restore] makes p with the given rules.
// The policy file is written anew without the omitted rules, and each device map becomes a
// table of the rows that it has left.
func (p *Policy) narrowSources(rules []*Rule, omitted *Rule) sources {
	read := p.sources.content[p.Path]
	if read == nil { // it was not made from a file
		return sources{}
	}
	root := newLoader(p.Path, nil).document(read()) // which has been parsed before
	content := maps.Clone(p.sources.content)
	for _, r := range p.Rules {
		if r.DeviceMap != nil {
			delete(content, r.DeviceMap.Path)
		}
	}
	add := func(path string, data []byte) { content[path] = func() []byte { return data } }

	items, kept := ruleNodes(root), &yaml.Node{Kind: yaml.SequenceNode}
	gap := omittedNode()
	var tables memo[*DeviceMap, *yaml.Node]
	for i, r := range rules {
		item := resolve(items[i])
		switch {
		case r == omitted:
			item = gap
		case r.DeviceMap != nil:
			item = withValue(item, "device_map", tables.get(r.DeviceMap, func() *yaml.Node {
				name := fmt.Sprintf("device map of rule %d", i+1)
				add(filepath.Join(filepath.Dir(p.Path), name), r.DeviceMap.table())
				return scalar(name)
			}))
		}
		kept.Content = append(kept.Content, item)
	}
	add(p.Path, new(flowWriter).append(nil, withValue(root, "rules", kept)))
	return sources{content: maps.Collect(maps.All(content))} // a map keeps its size after a delete
}

// ruleNodes returns the node of each rule in a valid file.
func ruleNodes(root *yaml.Node) []*yaml.Node {
	i := valueIndex(root, "rules")
	if i < 0 {
		return nil
	}
	rules := resolve(root.Content[i])
	if rules.Kind != yaml.SequenceNode {
		return []*yaml.Node{rules}
	}
	return rules.Content
}

// valueIndex returns where a mapping's Content has the value of a key, or -1.
func valueIndex(mapping *yaml.Node, key string) int {
	for i := 0; i < len(mapping.Content); i += 2 {
		if resolve(mapping.Content[i]).Value == key {
			return i + 1
		}
	}
	return -1
}

// withValue returns a copy of a mapping in which a key, if it is there, has another value.
func withValue(mapping *yaml.Node, key string, value *yaml.Node) *yaml.Node {
	changed := &yaml.Node{Kind: yaml.MappingNode, Content: slices.Clone(mapping.Content)}
	if i := valueIndex(mapping, key); i >= 0 {
		changed.Content[i] = value
	}
	return changed
}

func scalar(text string) *yaml.Node { return &yaml.Node{Kind: yaml.ScalarNode, Value: text} }

// omittedNode is an omitted rule as a snapshot has it. A release that does not know it for
// one reads a valid rule, for an address that no client has.
func omittedNode() *yaml.Node {
	match := &yaml.Node{Kind: yaml.MappingNode, Content: []*yaml.Node{scalar("client"), scalar("0.0.0.0")}}
	return &yaml.Node{Kind: yaml.MappingNode, Anchor: "omitted", Content: []*yaml.Node{scalar("match"), match, scalar("deny"), scalar(omittedDenial)}}
}

func isOmitted(rule *yaml.Node) bool {
	i := valueIndex(rule, "deny")
	return rule.Kind == yaml.MappingNode && i >= 0 && rule.Content[i].Value == omittedDenial
}

// A flowWriter writes YAML in flow style. A node with an anchor is written out where it is
// first used, since the rule that defined it may have been left out.
type flowWriter struct{ anchors memo[*yaml.Node, int] }

func (w *flowWriter) append(text []byte, n *yaml.Node) []byte {
	n = resolve(n)
	if number, written := w.anchors[n]; written {
		return fmt.Appendf(text, "*%d ", number)
	}
	if n.Anchor != "" {
		text = fmt.Appendf(text, "&%d ", len(w.anchors))
		w.anchors.put(n, len(w.anchors))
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
	case isBlank(n):
		return text
	}
	return strconv.AppendQuoteToASCII(text, n.Value) // YAML has all of Go's escapes
}

// table returns the map as a CSV file.
func (m *DeviceMap) table() []byte {
	records := [][]string{append([]string{clientColumn, deviceColumn}, m.columns...)}
	for _, l := range slices.SortedFunc(slices.Values(m.listings()), byLine) {
		for _, row := range l.rows {
			record := []string{l.client.String(), row.Device}
			for _, variable := range m.columns {
				record = append(record, row.cell(variable))
			}
			records = append(records, record)
		}
	}
	var table bytes.Buffer
	_ = csv.NewWriter(&table).WriteAll(records) // a buffer does not fail
	return table.Bytes()
}
