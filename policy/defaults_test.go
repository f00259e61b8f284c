package policy

import (
	"crypto/tls"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"
)

func TestLiteralGetsTheDefaultsOfAFile(t *testing.T) {
	want := mustParse(t, "hosts: {prod: {address: [ibmi, standby], password_level: 0}}\nlisteners: {listen: ':23'}\nrules: [{hold: {for: 1h, password_after: 0s}}]")
	for name, place := range map[string]func(*Policy, *Host){
		"Host":  func(p *Policy, h *Host) { h.Name, p.Listeners[0].Host = "prod", h },
		"Hosts": func(p *Policy, h *Host) { h.Name, p.Listeners[0].Hosts = "prod", []*Host{h} },
		"map":   func(p *Policy, h *Host) { p.Hosts = map[string]*Host{"prod": h} },
		"both":  func(p *Policy, h *Host) { p.Hosts, p.Listeners[0].Host = map[string]*Host{"prod": h}, h },
	} {
		literal := func() *Policy {
			p := &Policy{Listeners: []*Listener{{Listen: ":23"}}, Rules: []*Rule{{Line: 3, Audit: &Audit{Hold: &Hold{For: time.Hour}}}}}
			place(p, &Host{Address: "ibmi", Standby: []string{"standby"}})
			return p
		}
		given := literal()
		got, err := given.WithDefaults()
		must(t, err)
		if !reflect.DeepEqual(got.Hosts, want.Hosts) || !reflect.DeepEqual(got.Listeners, want.Listeners) || !reflect.DeepEqual(got.Rules, want.Rules) ||
			got.Limits != want.Limits || got.Listeners[0].Host != got.Hosts["prod"] {
			t.Errorf("%s: got %+v, with %+v and %+v", name, got, got.Listeners[0], got.Listeners[0].Host)
		}
		if !reflect.DeepEqual(given, literal()) {
			t.Errorf("%s: the literal was modified", name)
		}
	}
}

func TestDefaultsKeepWhatIsGiven(t *testing.T) {
	got, err := (&Policy{Limits: Limits{Sessions: 5}, Listeners: []*Listener{{Host: &Host{Address: "ibmi", TLS: new(tls.Config)}}}}).WithDefaults()
	must(t, err)
	if got.Limits.Sessions != 5 || got.Limits.Handshake != defaultLimits().Handshake || got.Hosts["ibmi:992"] == nil {
		t.Errorf("got %+v", got)
	}
	file, err := Load("../config.example.yaml")
	must(t, err)
	direct, err := Direct(":23", "ibmi")
	must(t, err)
	for _, p := range []*Policy{got, file, direct, file.Narrow([]Facts{{}})} {
		if again, err := p.WithDefaults(); again != p {
			t.Errorf("%q was copied, or gave %v", p.Path, err)
		}
	}
}

func TestPolicyThatCannotWork(t *testing.T) {
	to := func(h *Host) []*Listener { return []*Listener{{Listen: ":23", Host: h}} }
	ibmi := &Host{Address: "ibmi"}
	for reason, p := range map[string]*Policy{
		"no policy":          nil,
		"policy has no host": {},
		`":23" has no host`:  {Listeners: to(nil)},
		"set its Host":       {Listeners: to(nil), Hosts: map[string]*Host{"a": ibmi, "b": {Address: "other"}}},
		"no usable Address":  {Listeners: to(new(Host))},
		"is not supported":   {Listeners: to(&Host{Address: "ibmi", CCSID: 5})},
		"nil host":           {Listeners: to(nil), Hosts: map[string]*Host{"a": nil}},
		"nil listener":       {Listeners: []*Listener{nil}},
		"nil rule":           {Listeners: to(ibmi), Rules: []*Rule{nil}},
		"negative limit":     {Listeners: to(ibmi), Limits: Limits{Sessions: -1}},
	} {
		if _, err := p.WithDefaults(); err == nil || !strings.Contains(err.Error(), reason) {
			t.Errorf("got %v, want %q", err, reason)
		}
	}
}

func TestProcessKeys(t *testing.T) {
	for more, want := range map[string][]string{
		"- name: plain":   nil,
		"- capture: true": {"capture"},
		"log: {format: json}\ncapture: {dir: c}\nspool: {dir: s}\nleases: {file: l}": {"log", "capture", "spool", "leases"},
	} {
		if got := mustParse(t, preamble+more).ProcessKeys(); !slices.Equal(got, want) {
			t.Errorf("%q gives %q", more, got)
		}
	}
}
