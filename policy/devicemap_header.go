package policy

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

const clientColumn, deviceColumn = "CLIENT", "DEVICE"

// mapColumns are the headings that a rule chooses. An empty one is the usual.
type mapColumns struct{ client, device string }

// columnName returns what a heading stands for, in upper case.
func (r *mapReader) columnName(c textfile.Cell) string {
	switch name, chosen := ascii.Upper(c.Text), r.chosen; {
	case name == "":
		return ""
	case strings.EqualFold(c.Text, chosen.client):
		return clientColumn
	case strings.EqualFold(c.Text, chosen.device):
		return deviceColumn
	case name == clientColumn && chosen.client != "", (name == deviceColumn || name == decode.VarDevice) && chosen.device != "":
		return "" // another has been chosen in its place
	case name == decode.VarDevice:
		return deviceColumn
	default:
		return name
	}
}

// headerScore gives two points for each required column that row names, and one for what an export may have instead.
func (r *mapReader) headerScore(row []textfile.Cell) (score int) {
	longest := max(maxCell, len(r.chosen.client), len(r.chosen.device)) // with the wrong separator, a cell is a whole line
	for _, name := range []string{clientColumn, deviceColumn} {
		if slices.ContainsFunc(row, func(c textfile.Cell) bool { return len(c.Text) <= longest && r.columnName(c) == name }) {
			score += 2
		}
	}
	if score < 4 && r.chosen.client == "" && slices.ContainsFunc(row, isOneOf(exportedClient)) {
		score++
	}
	return score
}

// headerAdvice is for a file in which neither required column was found.
func (r *mapReader) headerAdvice(data []byte) string {
	wanted := fmt.Sprintf("%q and %q", cmp.Or(r.chosen.client, "client"), cmp.Or(r.chosen.device, "device"))
	// An export's header is its widest row of words.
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

func (r *mapReader) readHeader(row []textfile.Cell) (usable bool) {
	r.recogniseExport(row)
	r.header = make([]string, len(row))
	columns := map[string]int{} // from 1
	for i, c := range row {
		name := r.columnName(c)
		_, isVariable := decode.LookupVariable(name)
		switch {
		case name == "":
		case !isVariable && name != clientColumn && name != deviceColumn:
			r.warnOfNearMiss(c)
		case envvar.IsCredential(name):
			r.errorf(c, "%s cannot be a column, because it carries a session's own credentials; delete the column, and see the rule's \"signon\" key", name)
		case columns[name] > 0:
			r.errorf(c, "%q repeats column %d; remove or rename one of them", c.Text, columns[name])
		default:
			r.header[i], columns[name] = name, i+1
			if isVariable {
				r.variables, r.columns = append(r.variables, i), append(r.columns, name)
			}
		}
	}
	r.client, r.device = slices.Index(r.header, clientColumn), slices.Index(r.header, deviceColumn)
	if r.chosen.device != "" && strings.EqualFold(r.chosen.device, cmp.Or(r.chosen.client, clientColumn)) {
		r.device = r.client // each is named after its host
	}
	if r.client < 0 {
		r.errorf(row[0], "the header has no column %q, of addresses or host names; %s", cmp.Or(r.chosen.client, "client"), howToChoose(row))
	}
	if r.device < 0 {
		r.errorf(row[0], "the header has no column %q, of device names; %s", cmp.Or(r.chosen.device, "device"), howToChoose(row))
	}
	return r.client >= 0 && r.device >= 0
}

func (r *mapReader) warnOfNearMiss(c textfile.Cell) {
	if len(c.Text) > maxCell || r.export != nil && isOneOf(exportedDevice)(c) {
		return
	}
	name := strings.NewReplacer(" ", "", "\u00a0", "", "_", "", "-", "").Replace(ascii.Upper(c.Text))
	if meant, ok := envvar.Nearest(name); ok && !envvar.IsCredential(meant) {
		r.warnf(c, "column %q is ignored; did you mean %s?", c.Text, meant)
	}
}
