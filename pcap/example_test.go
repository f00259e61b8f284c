package pcap_test

import (
	"bytes"
	"errors"
	"fmt"
	"log"
	"net/netip"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/pcap"
)

// This example writes a capture in which a proxy renames a device, and reads it back.
func Example() {
	var file bytes.Buffer
	w, err := pcap.NewWriter(&file, pcap.Origin{Session: "7", Client: "10.0.0.7:2000"})
	if err != nil {
		log.Fatal(err)
	}
	now, proxy := time.Now(), netip.MustParseAddrPort("10.0.0.2:3000")
	if err := errors.Join(
		w.Connect(now, decode.Client, netip.MustParseAddrPort("10.0.0.7:2000"), proxy.Addr()),
		w.Connect(now, decode.Host, proxy, netip.MustParseAddr("10.0.0.1")),
		w.Send(now, decode.Client, decode.Client, []byte("\xFF\xFA\x27\x00\x03DEVNAME\x01MINE\xFF\xF0")),
		w.Send(now, decode.Host, decode.Client, []byte("\xFF\xFA\x27\x00\x03DEVNAME\x01WH001\xFF\xF0")),
	); err != nil {
		log.Fatal(err)
	}

	r, err := pcap.NewReader(&file)
	if err != nil {
		log.Fatal(err)
	}
	d := pcap.NewDissector(pcap.Options{Observer: decode.ObserverFunc(func(_ time.Time, s *decode.Session, e decode.Event) {
		if environ, ok := e.(*decode.Environ); ok {
			fmt.Println(s.Client, "sent", environ.Vars, "and the host got", environ.Changed)
		}
	})})
	if err := d.Read(r); err != nil {
		log.Fatal(err)
	}
	d.Close()
	// Output: 10.0.0.7:2000 sent [{DEVNAME MINE}] and the host got [{DEVNAME WH001}]
}
