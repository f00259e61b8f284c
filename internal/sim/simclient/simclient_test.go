package simclient_test

import (
	"strings"
	"testing"

	"github.com/tn5250proxy/tn5250proxy/internal/sim/simclient"
)

const (
	doEnviron = "\xff\xfd\x27"
	send      = "\xff\xfa\x27\x01\x03IBMRSEEDabcdefgh\x00\x03\xff\xf0"
	eor       = "\xff\xfd\x19\xff\xfb\x19"
	record    = "\x00\x0c\x12\xa0\x00\x00\x04\x00\x00\x03\x04\x40\xff\xef"
)

func TestReplies(t *testing.T) {
	for dialect, want := range map[simclient.Dialect]string{
		simclient.TN5250:        "\x00DEVNAME\x01D1\x00USER\x01PAT\x00IBMSUBSPW\x01pw\xff\xf0",
		simclient.TN5250J:       "\x03IBMRSEED\x01\x02\x00\x00\x00\x00\x00\x00\x00\x00\x03IBMSUBSPW\x01pw",
		simclient.XTN5250:       "\xff\xfa\x27\x00\x03DEVNAME\x01D1\xff\xf0",
		simclient.ACSDisplay:    "\xff\xfa\x27\x00\x03IBMRSEEDabcdefgh\x00\x03DEVNAME\x01D1",
		simclient.ACSAutoSignOn: "\x03IBMSUBSPW\x01pw\x03IBMRSEED\x01\x03IBMSENDCONFREC\x01YES",
		simclient.Eager:         "\xff\xf0\xff\xfa\x27\x00\x03DEVNAME",
	} {
		c := simclient.New(simclient.Config{Dialect: dialect, Device: "D1", User: "PAT", Password: "pw"})
		if got := string(c.Receive([]byte(doEnviron + send))); !strings.Contains(got, want) {
			t.Errorf("%v sent %q, which lacks %q", dialect, got, want)
		}
	}
}

func TestFaults(t *testing.T) {
	for _, tc := range []struct {
		dialect simclient.Dialect
		reads   []string
		want    string
	}{
		{simclient.Refuser, []string{doEnviron, send}, "not agreed"},
		{simclient.TN5250J, []string{"\xff\xfd"}, "inside a Telnet command"},
		{simclient.TN5250J, []string{eor + record}, "same read"},
		{simclient.TN5250J, []string{doEnviron + eor, record, send}, "after a record"},
		{simclient.XTN5250, []string{doEnviron, strings.Replace(send, "a", "\xff\xff", 1)}, "FF in a subnegotiation"},
	} {
		c := simclient.New(simclient.Config{Dialect: tc.dialect, Device: "D1"})
		for _, p := range tc.reads {
			c.Receive([]byte(p))
		}
		if err := c.Err(); err == nil || !strings.Contains(err.Error(), tc.want) {
			t.Errorf("%v after %q: error %v, want %q", tc.dialect, tc.reads, err, tc.want)
		}
	}
}
