package devicetable

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/text/textfile"
	"github.com/tn5250proxy/tn5250proxy/policy/internal/ascii"
	"github.com/tn5250proxy/tn5250proxy/policy/internal/envvar"
)

// These are the usual headings of the two columns that every table has.
const (
	ClientColumn = "CLIENT"
	DeviceColumn = "DEVICE"
)

// Columns are the headings that a rule has chosen for the two required columns. An empty field means the usual
// heading.
type Columns struct{ Client, Device string }

// columnName returns what a heading stands for, in upper case.
func (r *Reader) columnName(c textfile.Cell) string {
	switch name, chosen := ascii.Upper(c.Text), r.chosen; {
	case name == "":
		return ""
	case strings.EqualFold(c.Text, chosen.Client):
		return ClientColumn
	case strings.EqualFold(c.Text, chosen.Device):
		return DeviceColumn
	case name == ClientColumn && chosen.Client != "", (name == DeviceColumn || name == decode.VarDevice) && chosen.Device != "":
		return "" // another has been chosen in its place
	case name == decode.VarDevice:
		return DeviceColumn
	default:
		return name
	}
}

// headerScore says how likely it is that row is the header. It gives two points for each required column that
// the row names, and one point for an export's address column.
func (r *Reader) headerScore(row []textfile.Cell) (score int) {
	longest := max(maxCell, len(r.chosen.Client), len(r.chosen.Device)) // with the wrong separator, a cell is a whole line
	for _, name := range []string{ClientColumn, DeviceColumn} {
		if slices.ContainsFunc(row, func(c textfile.Cell) bool { return len(c.Text) <= longest && r.columnName(c) == name }) {
			score += 2
		}
	}
	if score < 4 && r.chosen.Client == "" && slices.ContainsFunc(row, isOneOf(exportedClient)) {
		score++
	}
	return score
}

// headerAdvice ends the message for a file in which neither required column was found.
func (r *Reader) headerAdvice(data []byte) string {
	wanted := fmt.Sprintf("%q and %q", cmp.Or(r.chosen.Client, "client"), cmp.Or(r.chosen.Device, "device"))
	// The header is most likely the widest row in which no cell starts with a digit.
	_, row, _ := textfile.OpenTable(data, func(row []textfile.Cell) int {
		if len(row) < 2 || slices.ContainsFunc(row, func(c textfile.Cell) bool { return strings.IndexAny(c.Text, "0123456789") == 0 }) {
			return 0
		}
		return len(row)
	})
	if row == nil {
		return wanted + `; start the file with a row such as "client,device", split by commas, semicolons or tabs`
	}
	return wanted + "; " + howToChoose(row)
}

func howToChoose(header []textfile.Cell) string {
	const most = 30
	var found []string
	for _, c := range header[:min(len(header), most)] {
		found = append(found, fmt.Sprintf("%.40q", c.Text))
	}
	return fmt.Sprintf("line %d has %s; choose two in the rule, as in device_map: {file: FILE, client: COLUMN, device: COLUMN}",
		header[0].Line, strings.Join(found, ", "))
}

// readHeader finds the columns, and reports whether both of the required ones are there.
func (r *Reader) readHeader(row []textfile.Cell) (usable bool) {
	r.recogniseExport(row)
	r.header = make([]string, len(row))
	columns := map[string]int{} // from 1
	for i, c := range row {
		name := r.columnName(c)
		_, isVariable := decode.LookupVariable(name)
		switch {
		case name == "":
		case !isVariable && name != ClientColumn && name != DeviceColumn:
			r.warnOfNearMiss(c)
		case envvar.IsCredential(name):
			r.errorf(c, "%s cannot be a column, because it carries a session's own credentials; delete the column, and see the rule's \"signon\" key", name)
		case columns[name] > 0:
			r.errorf(c, "%q repeats column %d; remove or rename one of them", c.Text, columns[name])
		default:
			r.header[i] = name
			columns[name] = i + 1
			if isVariable {
				r.variables = append(r.variables, i)
			}
		}
	}
	r.client = slices.Index(r.header, ClientColumn)
	r.device = slices.Index(r.header, DeviceColumn)
	if r.chosen.Device != "" && strings.EqualFold(r.chosen.Device, cmp.Or(r.chosen.Client, ClientColumn)) {
		r.device = r.client // one column serves as both, so each device is named after its client's host name
	}
	if r.client < 0 {
		r.errorf(row[0], "the header has no column %q, of addresses or host names; %s", cmp.Or(r.chosen.Client, "client"), howToChoose(row))
	}
	if r.device < 0 {
		r.errorf(row[0], "the header has no column %q, of device names; %s", cmp.Or(r.chosen.Device, "device"), howToChoose(row))
	}
	return r.client >= 0 && r.device >= 0
}

func (r *Reader) warnOfNearMiss(c textfile.Cell) {
	if len(c.Text) > maxCell || r.export != nil && isOneOf(exportedDevice)(c) {
		return
	}
	name := strings.NewReplacer(" ", "", "\u00a0", "", "_", "", "-", "").Replace(ascii.Upper(c.Text))
	if meant, ok := envvar.Nearest(name); ok && !envvar.IsCredential(meant) {
		r.warnf(c, "column %q is ignored; did you mean %s?", c.Text, meant)
	}
}
