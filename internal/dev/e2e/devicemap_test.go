package e2e

import (
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	"github.com/tn5250proxy/tn5250proxy/internal/sim/simclient"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simhost"
)

// startMapped runs a proxy whose first rule has a device map and the given
// actions. It returns the map's path as well.
func startMapped(t *testing.T, host, actions, table string) (*proxy, string) {
	t.Helper()
	path := filepath.Join(t.TempDir(), "devices.csv")
	writeFile(t, path, table)
	return start(t, config(host, fmt.Sprintf(`rules: [{device_map: %q, %s}, {device: "SPARE{1..9}"}]`, path, actions))), path
}

func TestDeviceMapReloads(t *testing.T) {
	t.Parallel()
	scanner := simclient.Config{Dialect: simclient.Refuser}
	_, addr := simulate(t, simhost.Config{})
	p, path := startMapped(t, addr, "name: listed", "client,device\n127.0.0.1,OLD1\n127.0.0.1,OLD2\n")
	emulate(t, p.addr, scanner, "OLD1")
	emulate(t, p.addr, scanner, "OLD2")
	emulate(t, p.addr, scanner, "All 2 device names listed")

	writeFile(t, path, "\ufeffTerminals;\r\nDevice;Client\r\nnew1;127.000.000.001\r\nnew2;127.0.0.1\r\n")
	p.wait("policy.reload", 1).want(t, "ok", "true")
	emulate(t, p.addr, scanner, "NEW1")

	writeFile(t, path, "client,device\n127.0.0.1,BAD\n127.0.0.2,BAD\n")
	e := p.wait("policy.reload", 2)
	e.want(t, "ok", "false")
	e.mentions(t, "devices.csv:3:2", "line 2")
	emulate(t, p.addr, scanner, "NEW2")

	writeFile(t, path, "client,device\n127.0.0.2,OTHER\n")
	p.wait("policy.reload", 3).want(t, "ok", "true")
	emulate(t, p.addr, scanner, "SPARE1")
}

// After a collision, the host has the variables of the second row and none of the first.
func TestDeviceMapVariablesFollowTheName(t *testing.T) {
	t.Parallel()
	host, addr := simulate(t, simhost.Config{Busy: []string{"FIRST"}})
	p, _ := startMapped(t, addr, "set: {IBMCURLIB: RULELIB}, default: {IBMIMENU: RULEMENU, KBDTYPE: USB}",
		"client,device,IBMCURLIB,IBMIMENU,IBMASSOCPRT,KBDTYPE\n127.0.0.1,FIRST,LIB1,MENU1,PRT1,\n127.0.0.1,SECOND,,,,AGB\n")
	emulate(t, p.addr, simclient.Config{Dialect: simclient.Refuser}, "SECOND")
	s, err := host.Wait(patience(t), func(s simhost.Session) bool { return s.Device == "SECOND" })
	if err != nil {
		t.Fatal(err)
	}
	got := map[string][]string{}
	for _, v := range s.Vars {
		got[v.Name] = append(got[v.Name], v.Value)
	}
	for name, want := range map[string]string{"IBMCURLIB": "RULELIB", "IBMIMENU": "RULEMENU", "IBMASSOCPRT": "", "KBDTYPE": "AGB"} {
		if strings.Join(got[name], ",") != want {
			t.Errorf("%s is %q, want %q", name, got[name], want)
		}
	}
}

// The hosts file answers for localhost, so no question leaves the machine.
func TestDHCPExportAsADeviceMap(t *testing.T) {
	t.Parallel()
	const export = "#TYPE Microsoft.Management.Infrastructure.CimInstance#root/Microsoft/Windows/DHCP/DhcpServerv4Reservation\r\n" +
		`"IPAddress","ScopeId","Name","HostName"` + "\r\n" + `"127.0.0.1","127.0.0.0","dock7.example.com","localhost"` + "\r\n"
	dir := t.TempDir()
	path := filepath.Join(dir, "dhcp.csv")
	writeFile(t, path, export)
	writeFile(t, filepath.Join(dir, "p.yaml"), config("127.0.0.1:1", "rules: [{device_map: dhcp.csv}]"))
	wantText(t, run(t, dir, "check", "--config", "p.yaml").stderr, "IPAddress", "HostName", "device_map: {file:")

	for _, client := range []string{"IPAddress", "hostname"} {
		_, addr := simulate(t, simhost.Config{})
		p := start(t, config(addr, fmt.Sprintf("rules: [{device_map: {file: %q, client: %s, device: Name}}]", path, client)))
		emulate(t, p.addr, simclient.Config{}, "DOCK7")
	}
}
