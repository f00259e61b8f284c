package census

import (
	"bytes"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/pcap"
	"github.com/tn5250proxy/tn5250proxy/policy"
)

func TestMap(t *testing.T) {
	c, now := New(), time.Date(2026, 1, 2, 8, 0, 0, 0, time.UTC)
	screen, started := &decode.DisplayRecord{From: decode.Host}, &decode.Startup{Code: "I902"}
	visit := func(client int, device string, events ...decode.Event) {
		s := &decode.Session{ID: "1", Client: fmt.Sprintf("10.0.0.%d:4000", client), Host: "10.0.1.1:23", Device: device, Kind: decode.Display}
		if strings.HasPrefix(device, "PRT") {
			s.Kind = decode.Printer
		}
		now = now.Add(time.Minute)
		for _, e := range append(events, &decode.SessionEnd{}) {
			c.Observe(now, s, e)
		}
	}
	visit(10, "wh1", screen)
	visit(10, "WH1", screen)
	visit(2, "PCB", screen)
	visit(2, "PCA", &decode.Startup{Code: "8902"}, &decode.Collision{}, screen)
	visit(2, "PRT1", started)
	visit(3, "PRT2", started)
	visit(4, "QPADEV0001", started, screen)
	visit(4, "", screen)
	visit(5, "=1+1", screen)
	visit(6, "MOVED", screen)
	visit(7, "MOVED", screen)
	visit(1, "$0012", screen)
	visit(11, "@A1", screen)
	visit(8, "BUSY", &decode.Startup{Code: "8902"})
	visit(8, "DENIED", screen, &pcap.Summary{Proxied: true, ProxyOnly: true})
	visit(9, "", screen, &pcap.Summary{MidSession: true})

	m, dir := c.Map(), t.TempDir()
	var file bytes.Buffer
	if err := errors.Join(m.WriteCSV(&file), os.WriteFile(filepath.Join(dir, "m.csv"), file.Bytes(), 0o600)); err != nil {
		t.Fatal(err)
	}
	p, err := policy.Parse(filepath.Join(dir, "p.yaml"), []byte("hosts: {h: {address: h}}\nlisteners: [{listen: ':0'}]\nrules: [{device_map: m.csv}]"))
	if err != nil || p.Warnings != nil || strings.Contains(file.String(), "=1+1") {
		t.Fatalf("%v in\n%s", err, &file)
	}
	got := map[int]string{}
	for client := range 12 {
		facts := policy.Facts{Client: netip.AddrFrom4([4]byte{10, 0, 0, byte(client)})}
		if rule, _ := p.Match(facts); rule != nil {
			pool, _ := rule.Pool(facts)
			got[client] = pool.String()
		}
	}
	if diff := cmp.Diff(map[int]string{1: "$0012", 11: "@A1", 2: "PCB, PCA", 3: "PRT2", 7: "MOVED", 10: "WH1"}, got); diff != "" || m.Summary() != "7 names for 6 clients" {
		t.Errorf("%s (-want +got):\n%s", m.Summary(), diff)
	}
	told := strings.Join(m.Remarks(), "\n") + file.String()
	for _, want := range []string{",'$0012,", ",'@A1,", "1 client had several names", "2 clients had names that the host made up", "MOVED at 10.0.0.6", "PRT1 at 10.0.0.2", "1 session showed no name", "10.0.0.4 had QPADEV0001"} {
		if !strings.Contains(told, want) {
			t.Errorf("no %q in\n%s", want, told)
		}
	}
}
