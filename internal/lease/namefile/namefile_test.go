package namefile

import (
	"bytes"
	"errors"
	"fmt"
	"regexp"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/tn5250proxy/tn5250proxy/internal/lease"
	"github.com/tn5250proxy/tn5250proxy/policy"
)

var now = time.Date(2026, 12, 24, 9, 0, 0, 0, time.UTC)

func read(text string) (File, error) {
	return Read([]byte(text), Options{Path: "n.csv", Now: now, Host: func(name string) (string, error) {
		if name == "nowhere" {
			return "", errors.New("no such host")
		}
		return name, nil
	}})
}

func TestAnyOwnerComesBackAndStaysText(t *testing.T) {
	formula := regexp.MustCompile(`(?m)(^|[,;\t"]) *[=+\-@$]`)
	whos := []string{" "}
	for seed := range 500 {
		whos = append(whos, rapid.OneOf(rapid.StringMatching(`[a-z=+@,;"'% -]{0,9}x[ ,%]?`), rapid.StringN(1, 70, -1)).Example(seed))
	}
	for seed, who := range whos {
		rule := policy.Rule{Sticky: []policy.Sticky{policy.StickyCert, policy.StickyUser}[seed%2]}
		want := lease.Ownership{
			Key: lease.Key{
				Host: rapid.SampledFrom([]string{"prod", "007", "=1+1", "'x", "a;b", "Köln"}).Example(seed),
				Name: rapid.SampledFrom([]string{"WH001", "@A1", "$100", "#N", "MAR01", "TRUE"}).Example(seed + 1000),
			},
			Owner: rule.Owner(policy.Facts{User: who, Cert: who}), LastUsed: now.Add(-1500 * time.Millisecond),
		}
		if want.Owner == "" {
			continue // the client has no name
		}
		var b bytes.Buffer
		if err := Write(&b, []lease.Ownership{want}); err != nil || formula.Match(b.Bytes()) || strings.Contains(b.String(), ",MAR01") {
			t.Fatalf("wrote %q, %v", &b, err)
		}
		if got, err := read(b.String()); err != nil || len(got.Rows) != 1 || got.Rows[0].Ownership != want {
			t.Fatalf("%q read as %+v, %v; want %+v", &b, got, err, want)
		}
	}
}

func TestFileAsASpreadsheetSavesIt(t *testing.T) {
	got, err := read("\ufeffNames;;;\r\nOwner;Device;Last used;HOST;note\r\n" +
		"Address 010.020.000.007;wh001;2026-12-01 08:00:00+0100;prod;dock\r\n;;;;\r\n" +
		"user\u00a0anna;@A1;01/02/2026 08:00;prod\r\n10.20.0.9;'MAR01;2026/11/01;prod\r\n10.20.0.7;WH001;;prod\r\n")
	var lines []string
	for _, r := range got.Rows {
		lines = append(lines, fmt.Sprint(r.Line, " ", r.Name, " ", r.Owner, " ", r.LastUsed.Format(time.DateOnly)))
	}
	const want = "6 MAR01 address 10.20.0.9 2026-11-01|3 WH001 address 10.20.0.7 2026-12-01|5 @A1 user ANNA 2026-12-24"
	if err != nil || strings.Join(lines, "|") != want || fmt.Sprint(got.Undated) != "[5]" {
		t.Errorf("got %q, %v, %v", lines, got.Undated, err)
	}
}

func TestMistakes(t *testing.T) {
	const start = "host,name,owner\nprod,A1,user ANNA\n"
	for text, want := range map[string]string{
		"":                                      "n.csv: no row near the top",
		"PK\x03\x04":                            "n.csv: this is a workbook",
		"host,name\n":                           `n.csv:1:1: the header has no column "owner"`,
		"host,name,owner,device\n":              `n.csv:1:4: "device" repeats column 2`,
		start + "nowhere,A2,user B":             "n.csv:3:1: host: no such host",
		start + "prod,1-Mar,user B":             `n.csv:3:2: name: "1-MAR" has '-' in it`,
		start + "prod,A2":                       "n.csv:3:3: owner: the cell is empty",
		start + "prod,A2,BERT":                  `n.csv:3:3: owner: "BERT" is not an owner`,
		start + "prod,A2,address 10.0.0":        `n.csv:3:3: owner: "10.0.0" is not an IP address`,
		start + "prod,A2,user 5%":               `n.csv:3:3: owner: "user 5%" has a %`,
		start + "prod,A2,user B,C":              "n.csv:3:4: the row has more cells",
		start + "prod,A2,\"user B\n":            "n.csv:3:3: the quote",
		start + "prod,a1,user BERT":             "n.csv:3:3: A1 on prod is also given to user ANNA on line 2",
		start + strings.Repeat("prod,A2\n", 30): "n.csv:23:3: 10 more mistakes",
	} {
		if got, err := read(text); err == nil || !strings.Contains(err.Error(), want) || got.Rows != nil {
			t.Errorf("%q gave %v, want %s", text, err, want)
		}
	}
}
