package policy

import (
	"maps"
	"net/netip"
	"slices"
	"strings"
	"sync/atomic"

	"go.yaml.in/yaml/v4"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/text/problem"
	"github.com/tn5250proxy/tn5250proxy/policy/internal/ascii"
	"github.com/tn5250proxy/tn5250proxy/policy/internal/iprange"
)

// A DeviceMap is a table that gives device names to clients by their address, or by a
// host name that a [Resolver] has looked up.
// Rules that read the same columns of a file share one. A nil DeviceMap lists nobody.
type DeviceMap struct {
	Path      string
	Variables []string // those that some row gives a value

	columns []string // of variables, in the order of the file, which is the order on the wire
	clients map[netip.Addr]*listing
	named   map[string]*listing
	devices map[string]listed

	resolved atomic.Pointer[map[netip.Addr]*listing] // the named ones
}

// A DeviceRow is one row of a [DeviceMap].
type DeviceRow struct {
	Line   int
	Device string
	Set    []Assignment // its cells that are not empty; they outrank the rule's own actions
}

// A listing is the rows of one client, in the order of the file. It does not refer to its
// map, since a lease store keeps a client's [Pool] long after the policy is replaced.
type listing struct {
	client  mapClient
	rows    []DeviceRow
	names   string         // as Pool.String gives them
	indexes map[string]int // of the rows, by device; nil if there are only a few
}

// A mapClient is an address, or else a host name in lower case.
type mapClient struct {
	addr netip.Addr
	name string
}

func (c mapClient) String() string {
	if c.name != "" {
		return c.name
	}
	return c.addr.String()
}

// listed says where a device name is in a map.
type listed struct {
	in    *listing
	index int
}

// Len returns the number of rows.
func (m *DeviceMap) Len() int {
	if m == nil {
		return 0
	}
	return len(m.devices)
}

// Rows returns the rows of a client, in the order of the file.
func (m *DeviceMap) Rows(client netip.Addr) []DeviceRow {
	if l := m.listing(client); l != nil {
		return l.rows
	}
	return nil
}

// Row returns the row of a device name in upper case, or else the zero row.
func (m *DeviceMap) Row(device string) DeviceRow {
	if m != nil {
		if at, ok := m.devices[device]; ok {
			return at.in.rows[at.index]
		}
	}
	return DeviceRow{}
}

func (m *DeviceMap) listing(client netip.Addr) *listing {
	if m == nil {
		return nil
	}
	l := m.clients[iprange.PlainAddr(client)]
	if resolved := m.resolved.Load(); l == nil && resolved != nil {
		return (*resolved)[iprange.PlainAddr(client)]
	}
	return l
}

func (m *DeviceMap) pool(client netip.Addr) (Pool, error) {
	l := m.listing(client)
	if l == nil {
		return Pool{}, sentencef("No device name is listed for %s.", iprange.PlainAddr(client))
	}
	return Pool{listing: l, size: len(l.rows), text: l.names}, nil
}

// finish is called once the listing has all its rows.
func (l *listing) finish() {
	const fewRows = 8
	names := make([]string, len(l.rows))
	if len(l.rows) > fewRows {
		l.indexes = make(map[string]int, len(l.rows))
	}
	for i, row := range l.rows {
		names[i] = row.Device
		if l.indexes != nil {
			l.indexes[row.Device] = i
		}
	}
	l.names = strings.Join(names, ", ")
}

func (l *listing) index(name string) (int, bool) {
	name = ascii.Upper(name)
	if l.indexes != nil {
		i, ok := l.indexes[name]
		return i, ok
	}
	i := slices.IndexFunc(l.rows, func(row DeviceRow) bool { return row.Device == name })
	return max(i, 0), i >= 0
}

// listings returns those of all clients, in no order.
func (m *DeviceMap) listings() []*listing {
	return slices.AppendSeq(slices.Collect(maps.Values(m.clients)), maps.Values(m.named))
}

// byLine orders listings as their file does.
func byLine(a, b *listing) int { return a.rows[0].Line - b.rows[0].Line }

// A mapSource is all that decides what a DeviceMap holds.
type mapSource struct {
	path   string
	chosen mapColumns
}

func newDeviceMap(path string) *DeviceMap {
	return &DeviceMap{Path: path, clients: map[netip.Addr]*listing{}, named: map[string]*listing{}, devices: map[string]listed{}}
}

// deviceMap reads a file's name, or a mapping that also names its columns.
func (l *loader) deviceMap(n *yaml.Node) *DeviceMap {
	file, chosen := n, mapColumns{}
	if n.Kind == yaml.MappingNode {
		file = nil
		l.Mapping(n, "device_map", []field{
			{Key: "file", Missing: "add the table, as in file: devices.csv", Read: func(n *yaml.Node) { file = n }},
			{Key: "client", Read: func(n *yaml.Node) { chosen.client, _ = l.Word(n) }},
			{Key: "device", Read: func(n *yaml.Node) { chosen.device, _ = l.Word(n) }},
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
			l.Note(problem.Problem(p))
		}
		return m
	})
}

// checkDeviceMap looks at the rest of a rule that has a device_map.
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

// mapVariables returns the variables of r's device map as assignments without values,
// placed at the rule's device_map key.
func (r *Rule) mapVariables() []Assignment {
	m := r.DeviceMap
	if m == nil {
		return nil
	}
	columns := make([]Assignment, len(m.Variables))
	for i, name := range m.Variables {
		columns[i] = Assignment{Name: name, line: r.mapLine, column: r.mapColumn}
	}
	return columns
}
