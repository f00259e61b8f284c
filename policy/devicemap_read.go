package policy

import (
	"cmp"
	"slices"

	"go.yaml.in/yaml/v4"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/text/problem"
	"github.com/tn5250proxy/tn5250proxy/policy/internal/devicetable"
	"github.com/tn5250proxy/tn5250proxy/policy/internal/template"
)

// A mapSource identifies a DeviceMap: rules with equal sources share one.
type mapSource struct {
	path   string
	chosen devicetable.Columns
}

// deviceMap reads the value of device_map, which is a file's name or a mapping that also names the columns.
func (l *loader) deviceMap(n *yaml.Node) *DeviceMap {
	file := n
	chosen := devicetable.Columns{}
	if n.Kind == yaml.MappingNode {
		file = nil
		l.Mapping(n, "device_map", []field{
			{Key: "file", Missing: "add the table, as in file: devices.csv", Read: func(n *yaml.Node) { file = n }},
			{Key: "client", Read: func(n *yaml.Node) { chosen.Client, _ = l.Word(n) }},
			{Key: "device", Read: func(n *yaml.Node) { chosen.Device, _ = l.Word(n) }},
		})
	}
	if file == nil {
		return newDeviceMap("")
	}
	path, data, ok := l.file(file)
	if !ok {
		return newDeviceMap("")
	}
	return l.shared.deviceMaps.Read(l.Reader, mapSource{path, chosen}, func() *DeviceMap {
		m := newDeviceMap(path)
		for _, p := range m.read(data, chosen, l.Proceed) {
			l.Note(p)
		}
		return m
	})
}

// read fills m from its file, for as long as proceed returns true.
func (m *DeviceMap) read(data []byte, chosen devicetable.Columns, proceed func() bool) []problem.Problem {
	table := devicetable.Open(m.Path, data, chosen)
	m.columns = table.Variables()
	table.ReadRows(proceed, m.add)
	for _, l := range m.listings() {
		l.finish()
	}
	return table.Problems()
}

// add puts a row of the file in m, and notes where it disagrees with an earlier row.
func (m *DeviceMap) add(row *devicetable.Row) {
	entry := DeviceRow{Line: row.Line, Device: row.Device}
	for _, v := range row.Values {
		entry.Set = append(entry.Set, Assignment{Name: v.Variable, value: template.Template{{Text: v.Text}}})
	}
	if at, taken := m.devices[row.Device]; taken {
		first := at.in.rows[at.index]
		switch {
		case at.in.client != row.Client:
			row.Errorf(devicetable.DeviceColumn, "%s is also given to %s on line %d; a name belongs to one client", row.Device, at.in.client, first.Line)
		case slices.ContainsFunc(m.columns, func(name string) bool { return first.cell(name) != entry.cell(name) }):
			row.Errorf(devicetable.DeviceColumn, "%s is also on line %d, with other values; keep one of the rows", row.Device, first.Line)
		default:
			row.Warnf(devicetable.DeviceColumn, "the row repeats line %d; delete it", first.Line)
		}
		return
	}

	l := cmp.Or(m.clients[row.Client.Addr], m.named[row.Client.Name])
	if l == nil {
		l = &listing{client: row.Client}
		if row.Client.Name != "" {
			m.named[row.Client.Name] = l
		} else {
			m.clients[row.Client.Addr] = l
		}
	}
	m.devices[row.Device] = rowIndex{l, len(l.rows)}
	l.rows = append(l.rows, entry)
	for _, name := range m.columns {
		if entry.cell(name) != "" && !slices.Contains(m.Variables, name) {
			m.Variables = append(m.Variables, name)
		}
		// If the host turns a name down, the client's next row is tried. It is too late by then to change these two.
		if (name == decode.VarUser || name == decode.VarConfirm) && entry.cell(name) != l.rows[0].cell(name) {
			row.Errorf(name, "%s differs from line %d; it must be the same on all the rows of %s", name, l.rows[0].Line, row.Client)
		}
	}
}

// checkDeviceMap notes where the other keys of a rule conflict with its device_map.
func (l *loader) checkDeviceMap(r *Rule, keys map[string]*yaml.Node) {
	m := r.DeviceMap
	at := &yaml.Node{Line: r.mapLine, Column: r.mapColumn}
	if keys["device"] != nil {
		l.Errorf(keys["device"], "the rule has both device and device_map; keep device_map, and give device to a rule below it for the clients that are not listed")
	}
	if r.SignOn != nil && len(m.named) > 0 && r.condition("client") == nil && r.condition("cert") == nil {
		l.Warnf(at, "whoever can register one of the host names in %s is signed on; list addresses, or also match client or cert", m.Path)
	}
	for _, name := range []string{decode.VarUser, decode.VarConfirm} {
		if r.SignOn != nil && slices.Contains(m.Variables, name) {
			l.Errorf(at, "signon gives %s itself; remove or rename that column of %s", name, m.Path)
		}
	}
}
