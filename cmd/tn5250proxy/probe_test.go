package main

import (
	"strings"
	"testing"

	"github.com/tn5250proxy/tn5250proxy/internal/advise/probe"
)

func TestProbeAddresses(t *testing.T) {
	for _, tt := range []struct {
		target    string
		transport probe.Transport
		want      string
	}{
		{"ibmi", probe.Detect, "ibmi:992 ibmi:23"},
		{"ibmi", probe.TLS, "ibmi:992"},
		{"::1", probe.Plain, "[::1]:23"},
		{"ibmi:23", probe.TLS, "ibmi:23"},
		{"telnet://ibmi", probe.Detect, ""},
	} {
		got, err := probeAddresses(tt.target, tt.transport)
		if strings.Join(got, " ") != tt.want || (err != nil) != (tt.want == "") {
			t.Errorf("%+v: got %q, %v", tt, got, err)
		}
	}
}
