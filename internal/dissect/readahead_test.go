package dissect

import (
	"bytes"
	"errors"
	"io"
	"net/netip"
	"testing"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/pcap"
)

// printout is a capture of several runs, some bounded by their packets and some by their bytes.
func printout(t *testing.T) []byte {
	var file bytes.Buffer
	at, client, host := time.Unix(1e9, 0), netip.MustParseAddrPort("10.0.0.7:2000"), netip.MustParseAddr("10.0.0.1")
	w, err := pcap.NewWriter(&file, pcap.Origin{Session: "S", Client: client.String(), Host: "10.0.0.1:23"})
	if err != nil {
		t.Fatal(err)
	}
	err = errors.Join(w.Connect(at, decode.Client, client, host), w.Connect(at, decode.Host, client, host))
	for i := range 2 * batchPackets {
		size := 1 + i%97
		if i%100 == 0 && i > batchPackets {
			size = 60_000
		}
		r := decode.Record{Flow: decode.FlowPrinter | decode.FlowFromHost, Opcode: decode.OpPrint, Data: bytes.Repeat([]byte{0x40}, size)}
		err = errors.Join(err, w.Send(at, decode.Host, decode.Host, r.Append(nil)), w.Send(at, decode.Client, decode.Host, r.Append(nil)))
	}
	if err != nil {
		t.Fatal(err)
	}
	return file.Bytes()
}

func TestReadingAheadChangesNothing(t *testing.T) {
	whole := printout(t)
	for want, file := range map[error][]byte{nil: whole, pcap.ErrCutShort: whole[:len(whole)-9]} {
		eventsBy := func(read func(*Pipeline, *pcap.Reader) error) []byte {
			var out bytes.Buffer
			p, newErr := New(Options{JSON: true, Stdout: &out, Stderr: io.Discard})
			r, readErr := pcap.NewReader(bytes.NewReader(file))
			if err := errors.Join(newErr, readErr); err != nil {
				t.Fatal(err)
			}
			if err := errors.Join(read(p, r), p.finish()); !errors.Is(err, want) {
				t.Errorf("got %v, want %v", err, want)
			}
			return out.Bytes()
		}
		ahead := eventsBy((*Pipeline).readAhead)
		plain := eventsBy(func(p *Pipeline, r *pcap.Reader) error { return p.dissector.Read(r) })
		if n := bytes.Count(ahead, []byte(`"printer.record"`)); n < 2*batchPackets-1 || !bytes.Equal(ahead, plain) {
			t.Errorf("with error %v: %d records in %d bytes of events, want %d bytes", want, n, len(ahead), len(plain))
		}
	}
}
