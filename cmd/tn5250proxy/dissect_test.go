package main

import (
	"bytes"
	"cmp"
	"errors"
	"io"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
	"github.com/tn5250proxy/tn5250proxy/pcap"
)

// BenchmarkDissect compares the outputs on one long session that is all screens.
func BenchmarkDissect(b *testing.B) {
	benchmarkOutputs(b, "rte-login", "--json", "", "--screens", "--json --screens")
}

// BenchmarkDissectPrinting does so on one that is all print jobs.
func BenchmarkDissectPrinting(b *testing.B) {
	benchmarkOutputs(b, "pub400-print-scs", "--json", "", "--json --printer-text")
}

// benchmarkOutputs dissects a trace that is repeated many times, with each set of flags.
func benchmarkOutputs(b *testing.B, trace string, outputs ...string) {
	var file bytes.Buffer
	w, err := pcap.NewWriter(&file, pcap.Origin{Session: "1"})
	if err != nil {
		b.Fatal(err)
	}
	at, client := time.Unix(1e9, 0), netip.MustParseAddrPort("192.0.2.1:5000")
	for _, leg := range []decode.Side{decode.Client, decode.Host} {
		err = errors.Join(err, w.Connect(at, leg, client, client.Addr().Next()))
	}
	for _, step := range slices.Repeat(testkit.ReadTrace(b, trace), 1000) {
		from := decode.Client
		if step.FromHost {
			from = decode.Host
		}
		err = errors.Join(err, w.Send(at, from, from, step.Data), w.Send(at, 1-from, from, step.Data))
	}
	path := filepath.Join(b.TempDir(), "long.pcapng")
	if err := errors.Join(err, os.WriteFile(path, file.Bytes(), 0o600)); err != nil {
		b.Fatal(err)
	}
	for _, flags := range outputs {
		b.Run(cmp.Or(flags, "account"), func(b *testing.B) {
			b.SetBytes(int64(file.Len()))
			for b.Loop() {
				if code := execute(append([]string{"tn5250proxy", "dissect", path}, strings.Fields(flags)...), io.Discard, os.Stderr); code != 0 {
					b.Fatalf("exit %d", code)
				}
			}
		})
	}
}
