package devicetable

import (
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"
)

// read returns a table's rows as "CLIENT DEVICE NAME=VALUE; ...", and its problems as they are printed.
func read(text string) (rows string, problems []string) {
	var described []string
	r := Open("m.csv", []byte(text), Columns{})
	r.ReadRows(func() bool { return true }, func(row *Row) {
		words := []string{row.Client.String(), row.Device}
		for _, v := range row.Values {
			words = append(words, v.Variable+"="+v.Text)
		}
		described = append(described, strings.Join(words, " "))
	})
	for _, p := range r.Problems() {
		problems = append(problems, p.String())
	}
	return strings.Join(described, "; "), problems
}

func TestTableAsSaved(t *testing.T) {
	const (
		clean = "client,device,IBMCURLIB\n10.20.0.7,WH1,PICK\n10.20.0.8,WH2,\n"
		want  = "10.20.0.7 WH1 IBMCURLIB=PICK; 10.20.0.8 WH2"
	)
	with := func(pairs ...string) string { return strings.NewReplacer(pairs...).Replace(clean) }
	utf16, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(with(",", "\t", "\n", "\r\n"))
	if err != nil {
		t.Fatal(err)
	}
	for name, text := range map[string]string{
		"clean":           clean,
		"BOM, semicolons": "\ufeff" + with(",", ";"),
		"Unicode text":    utf16,
		"Windows-1252":    "B\xfcro,client,device,IBMCURLIB\nS\xfcd,10.20.0.7\xa0,WH1,PICK\n,10.20.0.8,WH2",
		"sep line":        "sep=;\n" + with(",", ";"),
		"odd sep line":    "\"SEP=|\"\r\n" + with(",", "|"),
		"title":           "\"Terminals; by client, 17\n\nDevice,,\n" + clean,
		"empty rows":      with("\n", "\n\n,,\n , ,,,\n"),
		"spaces":          with(",", " \u00a0,\u200b\t ", "\n", "\u202f\n "),
		"lower case":      strings.ToLower(clean),
		"padded":          with("10.20.0.7", "010.020.000.007", "10.20.0.8", `="010.020.000.008"`),
		"mapped":          with("10.20.0.7", "::FFFF:010.020.000.007", "10.20.0.8", "[::ffff:a14:8]"),
		"prefix of one":   with("10.20.0.7", "10.20.0.7/32"),
		"joined":          with("PICK\n", "PICK\n\ufeffClient,Device,IBMCURLIB\n"),
		"other order":     "IBMCURLIB;Note;DevName;CLIENT\nPICK;a,b,c,d,e;WH1;10.20.0.7\n;Aisle 2;;\n;;WH2;10.20.0.8",
		"quotes":          "note,\"client\",device,IBMCURLIB\n\"a, \"\"b\"\"\nc\", \"10.20.0.7\" ,\"WH1\",PICK\n\"Big\" 17\" one,10.20.0.8,WH2,\"\"",
		"note runs on":    "client,device,IBMCURLIB,note\n10.20.0.7,WH1,PICK,dock 1, north\n10.20.0.8,WH2",
	} {
		if rows, problems := read(text); rows != want || len(problems) > 0 {
			t.Errorf("%s: got %q, %v", name, rows, problems)
		}
	}
}

func TestNumbers(t *testing.T) {
	for cell, want := range map[string]string{"037": "37", "37.0": "37", "37,00": "37", "1.141E+03": "1141", "1.000": "", "37.5": "", "3.75E+01": ""} {
		rows, problems := read("client;device;CODEPAGE\n::1;A;" + cell)
		_, got, _ := strings.Cut(rows, "CODEPAGE=")
		failed := len(problems) > 0 && !strings.Contains(problems[0], ": warning: ")
		if got != want || failed != (want == "") {
			t.Errorf("%s: got %q, %v, want %q", cell, got, problems, want)
		}
	}
}

func TestProblems(t *testing.T) {
	const head = "client,device\n"
	for text, want := range map[string]string{
		"":                                       "m.csv: no row near the top names the columns",
		"10.0.0.1,A":                             "m.csv: no row near the top names the columns",
		"PK\x03\x04\x14\x00":                     "m.csv: this is a workbook (.xlsx",
		"\xd0\xcf\x11\xe0\x00":                   "m.csv: this is an Excel workbook (.xls",
		"title\nip;device":                       `m.csv:2:1: the header has no column "client"`,
		"client,name":                            `m.csv:1:1: the header has no column "device"`,
		head:                                     "m.csv: warning: the table has no rows",
		head + "10020000007,A":                   "m.csv:2:1: client: \"10020000007\" is a number, not an IP address; Excel",
		head + "1.002E+10,A":                     "Excel may have",
		head + `"10,020,000,007",A`:              "Excel may have",
		head + "10.0.0.256,A":                    `m.csv:2:1: client: "10.0.0.256" is not an IP address`,
		head + "10.0.0.0/24,A":                   "is several addresses",
		head + "10.0.0.1":                        "m.csv:2:2: device: the cell is empty",
		head + ",A":                              "m.csv:2:1: the row has no client",
		head + "10.0.0.1,A,B":                    "m.csv:2:3: the row has more cells",
		head + "10.0.0.1,WH-1":                   `m.csv:2:2: device: "WH-1" has '-' in it`,
		head + "10.0.0.1,A\x1b[2J":               `"A\x1b[2J"`,
		head + "::1,\"A\n::2,B":                  "m.csv:2:2: the quote that opens this cell is never closed",
		head + "::1,\"A\n::2,\"B\"":              "m.csv:2:2: the quote that opens this cell is never closed",
		head + "::1," + strings.Repeat("A", 101): "the cell is too long",

		"client,device,Device\n::1,A,B":          `m.csv:1:3: "Device" repeats column 2`,
		"client,device,ibmsubspw\n::1,A,hunter2": "m.csv:1:3: IBMSUBSPW cannot be a column",
		"client,device,IBMRSEED\n::1,A,hunter2":  "IBMRSEED cannot be a column",
		"client,device,IBMTICKET\n::1,A,hunter2": "IBMTICKET cannot be a column",
		"client,device,IBMCURLB\n::1,A,X":        `m.csv:1:3: warning: column "IBMCURLB" is ignored; did you mean IBMCURLIB?`,
		"client,device,Assoc Prt\n::1,A,X":       "did you mean IBMASSOCPRT?",
		"client,device,IBMCURLIB\n::1,A,NULL":    "m.csv:2:3: warning: IBMCURLIB is sent as the name NULL",
		"client,device,CODEPAGE\n::1,A,x":        `m.csv:2:3: CODEPAGE: "X" is not a number`,
		"client,device,User\n::1,A,night shift":  "if the column is a note",
	} {
		_, problems := read(text)
		if got := strings.Join(problems, "\n"); len(problems) != 1 || !strings.Contains(got, want) || strings.Contains(strings.ToLower(got), "hunter2") {
			t.Errorf("%q: got %q, want %q", text, got, want)
		}
	}
}
