package pcap

import (
	"container/list"
	"net/netip"
	"time"
)

const (
	maxDatagram = 1 << 16
	// maxFragments bounds the total bytes of all datagrams that are waiting for a fragment.
	maxFragments = 8 << 20
	// fragmentTimeout is short, because a busy sender soon uses a datagram id again.
	fragmentTimeout = 5 * time.Second

	blockSize        = 8    // fragments begin at multiples of this
	datagramOverhead = 1280 // the memory that a waiting datagram takes besides its data
)

type datagramID struct {
	src, dst netip.Addr
	protocol header
	id       uint32
}

type fragment struct {
	offset int
	data   []byte
	more   bool
}

type datagram struct {
	id              datagramID
	began           time.Time
	data            []byte
	have            [maxDatagram / blockSize / 8]byte // a bit for each block
	filled, packets int                               // bytes of data, and the fragments that brought them
	ended           bool                              // the last fragment has fixed the size of data
}

// A reassembler joins IP fragments. gopacket's own has no IPv6, and no bound on its memory.
type reassembler struct {
	waiting map[datagramID]*list.Element
	byAge   list.List // of datagrams
	size    int
	lost    int // fragments that made no datagram

	joined   datagramID // the last datagram completed; a mirror port may show its final fragment twice
	joinedAt time.Time
}

// add returns the datagram's payload once it is whole. Where fragments overlap, the first wins.
func (r *reassembler) add(at time.Time, id datagramID, f fragment) []byte {
	if id == r.joined && at.Sub(r.joinedAt).Abs() < copyWindow && f.offset > 0 && r.waiting[id] == nil {
		return nil
	}
	r.expire(at)
	place := r.waiting[id]
	if place == nil {
		if r.waiting == nil {
			r.waiting = map[datagramID]*list.Element{}
		}
		place = r.byAge.PushBack(&datagram{id: id, began: at})
		r.waiting[id] = place
		r.size += datagramOverhead
	}
	d, _ := place.Value.(*datagram)
	r.size -= cap(d.data)
	consistent := d.take(f)
	r.size += cap(d.data)
	switch {
	case !consistent:
		r.lost += r.remove(place).packets
	case d.ended && d.filled == len(d.data):
		r.joined, r.joinedAt = id, at
		return r.remove(place).data
	}
	return nil
}

// take adds f to the datagram, and reports whether f agrees with the fragments before it.
func (d *datagram) take(f fragment) bool {
	d.packets++
	end := f.offset + len(f.data)
	isMalformed := end == 0 || end > maxDatagram || f.more && end%blockSize != 0
	contradictsSize := d.ended && end > len(d.data) || !f.more && end < len(d.data)
	if isMalformed || contradictsSize {
		return false
	}
	d.data = append(d.data, make([]byte, max(end-len(d.data), 0))...)
	d.ended = d.ended || !f.more
	for at := f.offset; at < end; at += blockSize {
		if cell, bit := &d.have[at/blockSize/8], byte(1)<<(at/blockSize%8); *cell&bit == 0 {
			*cell |= bit
			d.filled += copy(d.data[at:min(at+blockSize, end)], f.data[at-f.offset:])
		}
	}
	return true
}

func (r *reassembler) remove(place *list.Element) *datagram {
	d, _ := r.byAge.Remove(place).(*datagram)
	delete(r.waiting, d.id)
	r.size -= datagramOverhead + cap(d.data)
	return d
}

func (r *reassembler) expire(now time.Time) {
	for place := r.byAge.Front(); place != nil; place = r.byAge.Front() {
		if d, _ := place.Value.(*datagram); r.size <= maxFragments && now.Sub(d.began) <= fragmentTimeout {
			return
		}
		r.lost += r.remove(place).packets
	}
}

func (r *reassembler) close() {
	for r.byAge.Len() > 0 {
		r.lost += r.remove(r.byAge.Front()).packets
	}
}
