package decode_test

import (
	"bytes"
	"fmt"
	"math"
	"runtime"
	"slices"
	"testing"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
)

type counter struct{ events int }

func (c *counter) Observe(time.Time, *decode.Session, decode.Event) { c.events++ }

// onWire returns a record with a kilobyte of data, some of it IAC.
func onWire(flow uint16, opcode byte) []byte {
	r := decode.Record{Flow: flow, Opcode: opcode, Data: bytes.Repeat(append(bytes.Repeat([]byte{0x40}, 255), decode.IAC), 4)}
	return r.Append(nil)
}

func TestRecordsDoNotAllocate(t *testing.T) {
	for name, data := range map[string][]byte{
		"display": onWire(0, decode.OpPutGet),
		"printer": onWire(decode.FlowPrinter|decode.FlowFromHost, decode.OpPrint),
		"short":   testkit.Hex("000a 12a0 0000 04 0000 01 ffef"),
		"NOP":     testkit.Hex("fff1"),
	} {
		for _, size := range []int{1, 100, len(data)} {
			var c counter
			d := decode.NewDecoder(new(decode.Session), &c)
			pieces := slices.Collect(slices.Chunk(data, size))

			// The race detector makes sync.Pool drop buffers at random, so take the best run.
			const runs = 20
			least := math.Inf(1)
			for range runs {
				least = min(least, testing.AllocsPerRun(1, func() {
					for _, p := range pieces {
						d.Feed(time.Time{}, decode.Host, p)
					}
				}))
			}
			if least > 0 || c.events < runs {
				t.Errorf("%s in pieces of %d: %v allocations for each, and %d events", name, size, least, c.events)
			}
		}
	}
}

func liveHeap() int64 {
	runtime.GC()
	runtime.GC() // the second empties sync.Pool
	var m runtime.MemStats
	runtime.ReadMemStats(&m)
	return int64(m.HeapAlloc)
}

func TestEndlessInputCostsBoundedMemory(t *testing.T) {
	chunk := bytes.Repeat([]byte{0x40}, 32<<10)
	for name, start := range map[string]string{"record": "ffff ffff 12a0", "subnegotiation": "fffa2700", "text": ""} {
		var c counter
		d := decode.NewDecoder(new(decode.Session), &c)
		before := liveHeap()
		d.Feed(time.Time{}, decode.Client, testkit.Hex(start))
		for range 512 {
			d.Feed(time.Time{}, decode.Client, chunk)
		}
		if grown := liveHeap() - before; grown > 1<<20 || c.events != 1 {
			t.Errorf("16 MiB of one %s: holds %d bytes, after %d events", name, grown, c.events)
		}
		runtime.KeepAlive(d)
	}
}

func TestIdleDecoderHoldsNoBuffer(t *testing.T) {
	data := onWire(0, decode.OpPutGet)
	decoders := make([]*decode.Decoder, 1000)
	for i := range decoders {
		decoders[i] = decode.NewDecoder(new(decode.Session), new(counter))
	}
	before := liveHeap()
	for _, half := range [][]byte{data[:len(data)/2], data[len(data)/2:]} {
		for _, d := range decoders {
			d.Feed(time.Time{}, decode.Host, half)
		}
	}
	if each := (liveHeap() - before) / int64(len(decoders)); each > 200 {
		t.Errorf("each decoder kept %d bytes after a record of %d", each, len(data))
	}
	runtime.KeepAlive(decoders)
}

func BenchmarkFeed(b *testing.B) {
	data := onWire(0, decode.OpPutGet)
	for _, size := range []int{len(data), 100, 1} {
		b.Run(fmt.Sprintf("segment=%d", size), func(b *testing.B) {
			d := decode.NewDecoder(new(decode.Session), new(counter))
			b.SetBytes(int64(len(data)))
			b.ReportAllocs()
			for b.Loop() {
				for p := range slices.Chunk(data, size) {
					d.Feed(time.Time{}, decode.Host, p)
				}
			}
		})
	}
}
