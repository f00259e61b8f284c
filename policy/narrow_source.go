package policy

import (
	"bytes"
	"encoding/csv"
	"fmt"
	"path/filepath"
	"slices"

	"go.yaml.in/yaml/v4"

	"github.com/tn5250proxy/tn5250proxy/internal/text/yamlfile"
	"github.com/tn5250proxy/tn5250proxy/policy/internal/devicetable"
	"github.com/tn5250proxy/tn5250proxy/policy/internal/filewatch"
)

// narrowSources returns files from which [Snapshot.Restore] makes a policy like p, but with the given rules.
// It writes the policy file again without the omitted rules, and writes each device map as a table of the rows
// that are left.
func (p *Policy) narrowSources(rules []*Rule, omitted *Rule) filewatch.Files {
	contents := p.sources.Contents()
	data, ok := contents[p.Path]
	if !ok { // it was not made from a file
		return filewatch.Files{}
	}
	root, _ := yamlfile.NewReader(p.Path).Document(data) // which has been parsed before
	for _, r := range p.Rules {
		if r.DeviceMap != nil {
			delete(contents, r.DeviceMap.Path)
		}
	}

	items := ruleNodes(root)
	kept := &yaml.Node{Kind: yaml.SequenceNode}
	gap := omittedNode()
	var tables memo[*DeviceMap, *yaml.Node]
	for i, r := range rules {
		item := yamlfile.Resolve(items[i])
		switch {
		case r == omitted:
			item = gap
		case r.DeviceMap != nil:
			item = yamlfile.WithValue(item, "device_map", tables.get(r.DeviceMap, func() *yaml.Node {
				name := fmt.Sprintf("device map of rule %d", i+1)
				contents[filepath.Join(filepath.Dir(p.Path), name)] = r.DeviceMap.table()
				return yamlfile.Scalar(name)
			}))
		}
		kept.Content = append(kept.Content, item)
	}
	contents[p.Path] = yamlfile.Flow(yamlfile.WithValue(root, "rules", kept))
	return filewatch.Stored(contents)
}

// omittedNode returns an omitted rule as it is written in a snapshot. An earlier release, which knows nothing
// of omitted rules, reads it as a valid rule for an address that no client has.
func omittedNode() *yaml.Node {
	scalar := yamlfile.Scalar
	match := &yaml.Node{Kind: yaml.MappingNode, Content: []*yaml.Node{scalar("client"), scalar("0.0.0.0")}}
	return &yaml.Node{Kind: yaml.MappingNode, Anchor: "omitted", Content: []*yaml.Node{scalar("match"), match, scalar("deny"), scalar(omittedDenial)}}
}

// table returns the map as a CSV file.
func (m *DeviceMap) table() []byte {
	records := [][]string{append([]string{devicetable.ClientColumn, devicetable.DeviceColumn}, m.columns...)}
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

// ruleNodes returns the node of each rule in a valid file.
func ruleNodes(root *yaml.Node) []*yaml.Node {
	switch rules := yamlfile.Value(root, "rules"); {
	case rules == nil:
		return nil
	case rules.Kind == yaml.SequenceNode:
		return rules.Content
	default:
		return []*yaml.Node{rules}
	}
}

func isOmitted(rule *yaml.Node) bool {
	denial := yamlfile.Value(rule, "deny")
	return denial != nil && denial.Value == omittedDenial
}
