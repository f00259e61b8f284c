package policy

import (
	"maps"
	"net/netip"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/tn5250proxy/tn5250proxy/policy/internal/ascii"
	"github.com/tn5250proxy/tn5250proxy/policy/internal/devicetable"
	"github.com/tn5250proxy/tn5250proxy/policy/internal/iprange"
)

// A DeviceMap is a table that gives device names to clients by their address, or by a host name that a
// [Resolver] has looked up. Rules that read the same columns of the same file share one DeviceMap. A nil
// DeviceMap lists no client.
type DeviceMap struct {
	Path      string
	Variables []string // the variables to which some row gives a value

	columns []string // the variables that have a column, in the order of the file, which is also their order on the wire
	clients map[netip.Addr]*listing
	named   map[string]*listing
	devices map[string]rowIndex

	resolved atomic.Pointer[map[netip.Addr]*listing] // the listings in named, by the addresses that DNS gave
}

// A DeviceRow is one row of a [DeviceMap].
type DeviceRow struct {
	Line   int
	Device string
	Set    []Assignment // its variables' cells that are not empty; they override the rule's own actions
}

// cell returns the value that the row gives a variable, or "".
func (row DeviceRow) cell(name string) string {
	for _, a := range row.Set {
		if a.Name == name {
			return a.value[0].Text
		}
	}
	return ""
}

// A listing is the rows of one client, in the order of the file. It does not refer to its
// map, since a lease store keeps a client's [Pool] long after the policy is replaced.
type listing struct {
	client  devicetable.Client
	rows    []DeviceRow
	names   string         // as Pool.String gives them
	indexes map[string]int // of the rows, by device; nil if there are only a few
}

// A rowIndex says where a device name is in a map.
type rowIndex struct {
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
		return Pool{}, screenErrorf("No device name is listed for %s.", iprange.PlainAddr(client))
	}
	return Pool{listing: l, size: len(l.rows), text: l.names}, nil
}

// finish fills in names and indexes. It is called once the listing has all its rows.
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

// listings returns the listing of every client, in no order.
func (m *DeviceMap) listings() []*listing {
	return slices.AppendSeq(slices.Collect(maps.Values(m.clients)), maps.Values(m.named))
}

// byLine orders listings as their file does.
func byLine(a, b *listing) int { return a.rows[0].Line - b.rows[0].Line }

func newDeviceMap(path string) *DeviceMap {
	return &DeviceMap{Path: path, clients: map[netip.Addr]*listing{}, named: map[string]*listing{}, devices: map[string]rowIndex{}}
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
