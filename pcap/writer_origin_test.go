package pcap

import "testing"

func TestOriginComment(t *testing.T) {
	o := Origin{Session: "7K3M9QXA", Client: "[::1]:5000", Host: "ibmi:992", Listener: "a=b", Rule: "x\nmasked=false\x1b", CCSID: 273, Masked: true, HostName: "prod", TLS: true}
	got, ok := ParseOrigin(o.Comment())
	o.Rule = "x masked=false\uFFFD"
	if !ok || got != o {
		t.Errorf("read back %+v, want %+v", got, o)
	}
	if _, ok := ParseOrigin("tn5250proxy-capture=2\nsession=1"); ok {
		t.Error("a later format was taken for this one")
	}
}
