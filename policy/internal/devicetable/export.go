package devicetable

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/tn5250proxy/tn5250proxy/internal/text/plural"
	"github.com/tn5250proxy/tn5250proxy/internal/text/textfile"
)

// These are the headings that NetBox and Kea give the client and device columns.
var (
	exportedClient = []string{"address", "IP address"}
	exportedDevice = []string{"hostname", "DNS name"}
)

func isOneOf(headings []string) func(textfile.Cell) bool {
	return func(c textfile.Cell) bool {
		return slices.ContainsFunc(headings, func(h string) bool {
			return len(c.Text) == len(h) && strings.EqualFold(h, strings.ReplaceAll(c.Text, "_", " "))
		})
	}
}

// An export is a table that another program has written, with rows that are not meant for the proxy.
type export struct {
	devices map[string]bool // the names in the rows that have been accepted
	leftOut int             // how many rows have a name that cannot be used
	first   textfile.Cell   // the first such name

	// These are for Kea's lease file, which has a row for each change to a lease.
	isKea                   bool
	lifetime, expiry, state int
	leases                  []record
}

// recogniseExport sets r.export if the header is that of NetBox or Kea. It chooses the export's own columns,
// unless the rule has chosen others or the header also has the usual ones.
func (r *Reader) recogniseExport(header []textfile.Cell) {
	choose := func(chosen *string, column string, headings []string) {
		has := slices.ContainsFunc(header, func(c textfile.Cell) bool { return r.columnName(c) == column })
		if i := slices.IndexFunc(header, isOneOf(headings)); i >= 0 && *chosen == "" && !has {
			*chosen = header[i].Text
		}
	}
	choose(&r.chosen.Client, ClientColumn, exportedClient)
	if !isOneOf(exportedClient)(textfile.Cell{Text: r.chosen.Client}) {
		return
	}
	choose(&r.chosen.Device, DeviceColumn, exportedDevice)
	column := func(heading string) int { return slices.IndexFunc(header, isOneOf([]string{heading})) }
	r.export = &export{devices: map[string]bool{}, lifetime: column("valid lifetime"), expiry: column("expire"), state: column("state")}
	r.export.isKea = min(r.export.lifetime, r.export.expiry, r.export.state) >= 0
}

// readExported reads one row of an export. Kea's rows are only collected, because a later row may replace this
// one.
func (r *Reader) readExported(row record) {
	if !r.export.isKea {
		r.readIfNamed(row)
	} else if len(row) > max(r.device, r.export.state) && row.at(r.export.state).Text != "" { // a shorter row is one that Kea is still writing
		r.export.leases = append(r.export.leases, slices.Clone(row))
	}
}

// readIfNamed reads a row of an export, unless it has no name. An export lists all the site's machines. So if
// a host name is not a valid device name, or an earlier row has it, the row is only counted as left out.
func (r *Reader) readIfNamed(row record) {
	name := row.at(r.device)
	device, err := r.parseDevice(name.Text)
	e := r.export
	switch {
	case name.Text == "":
	case (err != nil || e.devices[device]) && isOneOf(exportedDevice)(textfile.Cell{Text: r.chosen.Device}):
		if e.leftOut == 0 {
			e.first = name
		}
		e.leftOut++
	default:
		r.readEntry(row)
	}
}

// finishExport reads those of Kea's leases that are in force, and warns of the rows that were left out. Only
// the last row of each address counts. If two addresses have the same name, the later row wins.
func (r *Reader) finishExport(now time.Time) {
	e := r.export
	addresses, names := map[string]bool{}, map[string]bool{}
	var current []record
	for _, row := range slices.Backward(e.leases) {
		address := row.at(r.client).Text
		name, err := r.parseDevice(row.at(r.device).Text)
		number := func(column int, heading string) int64 {
			n, _ := parsedCell(r, row.at(column), heading, parseKeaNumber)
			return n
		}
		inForce := number(e.state, "state") == 0 && number(e.lifetime, "valid_lifetime") > 0 && number(e.expiry, "expire") > now.Unix()
		if !addresses[address] && inForce && (err != nil || !names[name]) {
			current = append(current, row)
			names[name] = true
		}
		addresses[address] = true
	}
	for _, row := range slices.Backward(current) {
		r.readIfNamed(row)
	}
	if e.leftOut > 0 {
		r.warnf(e.first, "%s left out, such as %.40q, since no device can have the name or an earlier row has it", plural.Of(e.leftOut, "row"), e.first.Text)
	}
}

func parseKeaNumber(text string) (int64, error) {
	n, err := strconv.ParseInt(text, 10, 64)
	if err != nil {
		return 0, fmt.Errorf("%q is not a number as Kea writes one; use Kea's own file, not a copy that a spreadsheet has saved", text)
	}
	return n, nil
}
