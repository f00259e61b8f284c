package report

import (
	"maps"
	"net/netip"
	"slices"
	"strings"
	"time"
)

// A clientRow sums up the sessions of one address. Its JSON is the report's.
type clientRow struct {
	Client   netip.Addr `json:"client"`
	Sessions int        `json:"sessions"`
	First    time.Time  `json:"first"` // the start of the first session; Last is the start of the last
	Last     time.Time  `json:"last"`
	InClear  names      `json:"in_clear"`
	Devices  names      `json:"devices"`
	Users    names      `json:"users"`
	Hosts    names      `json:"hosts"`
}

// names is a list of distinct names. It holds the first few, and then an ellipsis if there were more.
type names []string

func (n *names) add(list ...string) {
	const most, more = 20, "..."
	for _, name := range list {
		switch {
		case name == "" || len(*n) > most || slices.Contains(*n, name):
		case len(*n) == most:
			*n = append(*n, more)
		default:
			*n = append(*n, name)
		}
	}
}

func (n names) String() string { return strings.Join(n, ", ") }

// clients is a sheet that gathers sessions, and writes a row for each address at the end.
type clients struct {
	out      sheet[*clientRow]
	reporter *reporter
	rows     map[netip.Addr]*clientRow
}

func newClients(out sheet[*clientRow], r *reporter) *clients {
	return &clients{out, r, map[netip.Addr]*clientRow{}}
}

func (c *clients) add(s *sessionRow) error {
	for _, address := range s.Clients {
		var ways []string
		for _, e := range s.InClear {
			if e.Client == address {
				ways = append(ways, e.How)
			}
		}
		if c.reporter.isClient(address) && (ways != nil || !c.reporter.ClearPasswords) {
			c.rowOf(address, s.Start).count(s, ways)
		}
	}
	return nil
}

func (c *clients) rowOf(address netip.Addr, start time.Time) *clientRow {
	if c.rows[address] == nil {
		c.rows[address] = &clientRow{Client: address, First: start, InClear: names{}, Devices: names{}, Users: names{}, Hosts: names{}}
	}
	return c.rows[address]
}

func (row *clientRow) count(s *sessionRow, ways []string) {
	row.Sessions++
	if s.Start.Before(row.First) {
		row.First = s.Start
	}
	if s.Start.After(row.Last) {
		row.Last = s.Start
	}
	row.InClear.add(ways...)
	row.Devices.add(s.Device)
	row.Users.add(s.userNames()...)
	row.Hosts.add(s.Host)
}

func (c *clients) finish(notes []string) error {
	for _, address := range slices.SortedFunc(maps.Keys(c.rows), netip.Addr.Compare) {
		if err := c.out.add(c.rows[address]); err != nil {
			return err
		}
	}
	return c.out.finish(notes)
}
