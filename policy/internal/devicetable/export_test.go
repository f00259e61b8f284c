package devicetable

import (
	"fmt"
	"strings"
	"testing"
)

func TestExportsAreReadAsTheyCome(t *testing.T) {
	const keaHeader = "address,hwaddr,client_id,valid_lifetime,expire,subnet_id,fqdn_fwd,fqdn_rev,hostname,state,user_context,pool_id\n"
	const past, future = 1_000_000_000, 9_000_000_000
	lease := func(host, lifetime int, expiry int64, name string, state int) string {
		return fmt.Sprintf("10.20.0.%d,02:00:00:00:00:01,,%d,%d,1,0,0,%s,%d,,0\n", host, lifetime, expiry, name, state)
	}
	wh1, wh2 := lease(7, 3600, future, "wh1.example.com.", 0), lease(8, 3600, future, "wh2", 0)
	for name, c := range map[string]struct{ table, warning string }{
		"NetBox, as a table": {table: "IP Address,VRF,Status,DNS name,Description\n10.20.0.7/24,,Active,wh1.example.com,Dock\n10.20.0.1/24,,Active,,Gateway\n10.20.0.8/24,,Active,wh2,\n"},
		"NetBox, for import": {table: "address,status,dns_name\n10.20.0.7/24,active,wh1\n10.20.0.8/24,active,wh2\n"},
		"NetBox, with other machines": {
			"address,dns_name\n10.20.0.7/24,wh1\n2001:db8::7/64,wh1\n10.20.0.8/24,wh2\n10.20.0.9/24,core-switch-01\n", `2 rows left out, such as "wh1"`},
		"a device column comes first": {table: "address,dns_name,device\n10.20.0.7/24,a,WH1\n10.20.0.8/24,b,WH2\n"},

		"Kea, nameless":            {table: keaHeader + wh1 + lease(9, 3600, future, "", 0) + wh2},
		"Kea, expired":             {table: keaHeader + lease(7, 3600, past, "old", 0) + wh1 + wh2 + lease(9, 3600, past, "gone", 0)},
		"Kea, renewed":             {table: keaHeader + wh1 + wh1 + wh2},
		"Kea, passed on":           {table: keaHeader + lease(7, 3600, future, "first", 0) + wh1 + wh2},
		"Kea, given back":          {table: keaHeader + wh1 + wh2 + lease(9, 3600, future, "wh3", 0) + lease(9, 0, future, "wh3", 0)},
		"Kea, declined":            {table: keaHeader + wh1 + wh2 + lease(9, 3600, future, "wh3", 1)},
		"Kea, moved":               {table: keaHeader + lease(9, 3600, future, "wh1", 0) + wh1 + wh2},
		"Kea, two files":           {table: keaHeader + wh1 + keaHeader + wh2},
		"Kea, while it is written": {table: keaHeader + wh1 + wh2 + wh1[:strings.Index(wh1, "wh1")+2]},
		"Kea, with a laptop":       {keaHeader + wh1 + wh2 + lease(9, 3600, future, "desktop-ab12cd3", 0), `1 row left out, such as "desktop-ab12cd3"`},
	} {
		got, problems := read(c.table)
		if len(problems) != min(len(c.warning), 1) || c.warning != "" && !strings.Contains(problems[0], ": warning: "+c.warning) {
			t.Errorf("%s: got %v, want %q", name, problems, c.warning)
		}
		if want := "10.20.0.7 WH1; 10.20.0.8 WH2"; got != want {
			t.Errorf("%s: got %q, want %s", name, got, want)
		}
	}
}

func TestMistakesInAnExport(t *testing.T) {
	for table, want := range map[string]string{
		"address,dns_name\n10.20.0.0/24,wh1\n":                                         "several addresses",
		"Address,Valid Lifetime,Expire,Hostname,State\n10.20.0.7,3600,1.9E+09,wh1,0\n": "m.csv:2:3: expire: ",
	} {
		if _, problems := read(table); len(problems) == 0 || !strings.Contains(strings.Join(problems, "\n"), want) {
			t.Errorf("got %v, want %q", problems, want)
		}
	}
}
