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

// What NetBox and Kea call the two columns.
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
	leftOut int             // rows whose names cannot be used
	first   textfile.Cell   // of those

	// These are for Kea's lease file, which has a row for each change to a lease.
	isKea                   bool
	lifetime, expiry, state int
	leases                  []record
}

// recogniseExport chooses an export's columns where the header has no others.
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

// readExported takes an export's row.
func (r *Reader) readExported(row record) {
	if !r.export.isKea {
		r.readIfNamed(row)
	} else if len(row) > max(r.device, r.export.state) && row.at(r.export.state).Text != "" { // or else Kea is still writing it
		r.export.leases = append(r.export.leases, slices.Clone(row))
	}
}

// readIfNamed passes over a row with no name. A host name that does not suit a device, or that
// several addresses have, is no mistake either, since the list is of all the site's machines.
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

// finishExport reads the leases that are in force now. The last row of an address counts, and
// of two addresses with one name, the later.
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
			current, names[name] = append(current, row), true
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
