package dissect

import (
	"errors"
	"io"
	"slices"
	"time"

	"github.com/tn5250proxy/tn5250proxy/pcap"
)

// A packetBatch is large enough to be worth waking a core for, and small enough to stay in that core's cache.
const batchPackets, batchBytes = 2048, 512 << 10

// A packetBatch holds consecutive packets, with a copy of their data.
type packetBatch struct {
	packets []pcap.Packet
	data    []byte
	err     error // the error, or io.EOF, that followed the last packet
}

func (r *packetBatch) fill(from *pcap.Reader) *packetBatch {
	const longPacket = 64 << 10 // the last packet may take the batch past batchBytes
	r.packets = slices.Grow(r.packets[:0], batchPackets)
	r.data = slices.Grow(r.data[:0], batchBytes+longPacket)
	for len(r.packets) < batchPackets && len(r.data) < batchBytes {
		var p *pcap.Packet
		if p, r.err = from.Next(); r.err != nil {
			break
		}
		start := len(r.data)
		r.packets = append(r.packets, *p)
		r.data = append(r.data, p.Data...)
		r.packets[len(r.packets)-1].Data = r.data[start:len(r.data):len(r.data)]
	}
	return r
}

// readAhead is like [pcap.Dissector.Read], but reads and decompresses the file on another goroutine. Do not use it for
// a pipe, whose packets would wait until a batch was full.
func (p *Pipeline) readAhead(from *pcap.Reader) error {
	const flushInterval = 100 * time.Millisecond
	r := p.batches[0].fill(from)
	spare := &p.batches[1]
	next := make(chan *packetBatch)
	if len(r.packets) > 0 {
		p.dissector.StartFile(r.packets[0].Time)
	}
	for flushed := time.Now(); ; r, spare = <-next, r {
		if r.err == nil {
			go func(r *packetBatch) { next <- r.fill(from) }(spare)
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
