package dissect

import (
	"errors"
	"io"
	"slices"
	"time"

	"github.com/tn5250proxy/tn5250proxy/pcap"
)

// A run is long enough to be worth waking a core for, and short enough to stay in its cache.
const runPackets, runBytes = 2048, 512 << 10

// A run is packets that follow each other, with a copy of their data.
type run struct {
	packets []pcap.Packet
	data    []byte
	err     error // what came after them
}

func (r *run) fill(from *pcap.Reader) *run {
	const longPacket = 64 << 10 // the last may pass runBytes
	r.packets, r.data = slices.Grow(r.packets[:0], runPackets), slices.Grow(r.data[:0], runBytes+longPacket)
	for len(r.packets) < runPackets && len(r.data) < runBytes {
		var p *pcap.Packet
		if p, r.err = from.Next(); r.err != nil {
			break
		}
		start := len(r.data)
		r.packets, r.data = append(r.packets, *p), append(r.data, p.Data...)
		r.packets[len(r.packets)-1].Data = r.data[start:len(r.data):len(r.data)]
	}
	return r
}

// readAhead is [pcap.Dissector.Read] with the file read, and decompressed, on another core.
// It is not for a pipe, whose packets would wait for a run to fill.
func (p *Pipeline) readAhead(from *pcap.Reader) error {
	const flushInterval = 100 * time.Millisecond
	r, spare, next := p.runs[0].fill(from), &p.runs[1], make(chan *run)
	if len(r.packets) > 0 {
		p.dissector.StartFile(r.packets[0].Time)
	}
	for flushed := time.Now(); ; r, spare = <-next, r {
		if r.err == nil {
			go func(r *run) { next <- r.fill(from) }(spare)
		}
		for i := range r.packets {
			p.dissector.Add(&r.packets[i])
		}
		if errors.Is(r.err, io.EOF) {
			return nil
		} else if r.err != nil {
			return r.err
		}
		if time.Since(flushed) >= flushInterval {
			flushed = time.Now()
			if p.flush() != nil {
				<-next
				return p.err
			}
		}
	}
}
