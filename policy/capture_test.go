package policy

import (
	"net/netip"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

func parseCapture(more string) (*Policy, error) {
	return Parse(filepath.Join("etc", "p.yaml"), []byte("hosts: {a: {address: h}}\nlisteners: {listen: ':1'}\n"+more))
}

func TestCaptureSettings(t *testing.T) {
	captures := filepath.Join("etc", "captures")
	for text, want := range map[string]Capture{
		"": {captures, 100e6, 1e9, 30 * day, false},
		"capture: {dir: c, max_file_size: 1.5mb, max_size: 2 GiB, max_age: 1d12h}": {filepath.Join("etc", "c"), 1.5e6, 2 << 30, 36 * time.Hour, false},
		"capture: {max_size: 5MB}":                                        {captures, 2.5e6, 5e6, 30 * day, false},
		"capture: {max_file_size: 4096B, max_size: 5G, max_age: 2 weeks}": {captures, 4096, 5e9, 14 * day, false},
		"capture: {unsafe_show_secrets: true}":                            {captures, 100e6, 1e9, 30 * day, true},
	} {
		p, err := parseCapture(text)
		if err != nil {
			t.Fatal(err)
		}
		if p.Capture != want || (len(p.Warnings) > 0) != want.ShowSecrets {
			t.Errorf("%s gives %+v and warnings %v, want %+v", text, p.Capture, p.Warnings, want)
		}
	}
	for _, bad := range []string{"max_size: 100", "max_size: 0MB", "max_size: -1GB", "max_size: 99999999TB", "max_age: 30", "max_age: 999999d", "max_age: 1dog"} {
		key, _, _ := strings.Cut(bad, ":")
		if _, err := parseCapture("capture: {" + bad + "}"); err == nil || !strings.Contains(err.Error(), key+" must be") {
			t.Errorf("%s gives %v", bad, err)
		}
	}
}

func TestMayCapture(t *testing.T) {
	p, err := parseCapture(`rules:
  - {match: {client: 10.0.0.1}}
  - {match: {kind: printer}}
  - {match: {client: 10.0.0.0/24, user: BOB}, capture: true}`)
	if err != nil {
		t.Fatal(err)
	}
	for client, want := range map[string]bool{"10.0.0.1": false, "10.0.0.2": true, "10.0.1.2": false} {
		if got := p.MayCapture(Facts{Client: netip.MustParseAddr(client), Unknown: NeedTerminal | NeedEnviron}); got != want {
			t.Errorf("%s may be captured: %v, want %v", client, got, want)
		}
	}
}
