package census

import (
	"cmp"
	"encoding/csv"
	"fmt"
	"io"
	"maps"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/text/plural"
	"github.com/tn5250proxy/tn5250proxy/internal/text/spreadsheet"
)

// A Map holds the names that each client should keep, and the uses of names that were left out.
type Map struct {
	rows             []row
	listed, clients  int
	several, madeUp  examples
	shared, printers examples
	hosts            map[string]bool
	unseen, overflow int
}

type row struct {
	*use
	leftOut string // why the row is left out; empty if it is not
}

// examples counts cases, and keeps the first few.
type examples struct {
	n     int
	first []string
}

func (e *examples) add(example string) {
	e.n++
	if e.n <= 3 {
		e.first = append(e.first, example)
	}
}

func (e examples) String() string {
	if e.n > len(e.first) {
		return strings.Join(e.first, ", ") + ", ..."
	}
	return strings.Join(e.first, ", ")
}

// Map decides which client gets which name. A client's names are in the order in which it first used them.
func (c *Census) Map() *Map {
	m := &Map{hosts: map[string]bool{}, unseen: c.unseen, overflow: c.overflow}
	uses := slices.SortedFunc(maps.Values(c.uses), func(a, b *use) int {
		return cmp.Or(a.client.Compare(b.client), a.first.Compare(b.first), cmp.Compare(a.device, b.device))
	})
	owner := map[string]*use{}
	hasDisplay := map[netip.Addr]bool{}
	names := map[netip.Addr]int{}
	for _, u := range uses {
		if rival := owner[u.device]; rival == nil || u.last.After(rival.last) {
			owner[u.device] = u
		}
		hasDisplay[u.client] = hasDisplay[u.client] || u.kind != decode.Printer
	}
	for _, u := range uses {
		r := row{use: u}
		what := fmt.Sprintf("%s at %s", u.device, u.client)
		switch {
		case u.device == "" || strings.HasPrefix(u.device, "QPADEV"):
			r.leftOut = "the host makes up a name for each session"
			what = u.client.String()
			last := len(m.rows) - 1
			alreadyNoted := last >= 0 && m.rows[last].client == u.client && m.rows[last].leftOut == r.leftOut
			if !alreadyNoted {
				m.madeUp.add(what)
			}
		case owner[u.device] != u:
			r.leftOut = owner[u.device].client.String() + " used it last"
			m.shared.add(what)
		case u.kind == decode.Printer && hasDisplay[u.client]:
			r.leftOut = "it is a printer, at an address that has a display too"
			m.printers.add(what)
		default:
			names[u.client]++
			if names[u.client] == 2 {
				m.several.add(u.client.String())
			}
			for _, host := range u.hosts {
				m.hosts[host] = true
			}
			m.listed++
		}
		m.rows = append(m.rows, r)
	}
	m.clients = len(names)
	return m
}

// WriteCSV writes the map. A use that is left out becomes a note, in a row that a policy ignores.
func (m *Map) WriteCSV(w io.Writer) error {
	out := csv.NewWriter(w)
	_ = out.Write([]string{"client", "device", "kind", "host", "sessions", "last seen", "note"}) // Error reports a failure
	for _, r := range m.rows {
		cells := []string{r.client.String(), spreadsheet.Protect(r.device), r.kind.String(), strings.Join(r.hosts, " "), strconv.Itoa(r.sessions), r.last.Format(time.DateTime), ""}
		if r.leftOut != "" {
			cells[0] = ""
			cells[1] = ""
			cells[6] = fmt.Sprintf("%s had %s: %s", r.client, cmp.Or(r.device, "no name of its own"), r.leftOut)
		}
		_ = out.Write(cells)
	}
	out.Flush()
	return out.Error()
}

// Summary says how much the map holds.
func (m *Map) Summary() string {
	return plural.Of(m.listed, "name") + " for " + plural.Of(m.clients, "client")
}

// Remarks say what an administrator should look at before using the map.
func (m *Map) Remarks() (remarks []string) {
	for _, r := range []struct {
		examples
		noun, text string
	}{
		{m.several, "client", "had several names, and may have each (%s); behind NAT or a terminal server, terminals may swap them"},
		{m.madeUp, "client", "had names that the host made up, which are only noted (%s); give them names, or follow the map with a pool"},
		{m.shared, "name", "moved to another address, which keeps it (%s); a map needs fixed addresses"},
		{m.printers, "printer", "at the address of a display, only noted (%s); use the map under match: {kind: display}"},
	} {
		if r.n > 0 {
			remarks = append(remarks, plural.Of(r.n, r.noun)+" "+fmt.Sprintf(r.text, r.examples))
		}
	}
	if len(m.hosts) > 1 {
		remarks = append(remarks, fmt.Sprintf("the names are from %d host addresses; see the host column", len(m.hosts)))
	}
	if m.unseen > 0 {
		remarks = append(remarks, plural.Of(m.unseen, "session")+" showed no name, being encrypted, begun before the capture or captured in one direction")
	}
	if m.overflow > 0 {
		remarks = append(remarks, fmt.Sprintf("%s came after the first %d rows; take a part of the site with --client", plural.Of(m.overflow, "session"), maxUses))
	}
	return remarks
}
