package capture

import (
	"bytes"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode/screen"
)

// How long, and for how many bytes, a sign-on's key waits for the host's answer. After that
// it is written with its user field masked.
const delayTime, delayBytes = 5 * time.Second, 256 << 10

// A packet is what the file gets for one entry, or for a part of one.
type packet struct {
	entry
	data []byte
	key  *screen.PendingKey // in place of data, if not nil
}

// A delay keeps packets in order behind a key whose user field may hold a password. Only
// the host's answer shows that it is a name, which the file may then have.
type delay struct {
	packets []packet // the first is such a key
	bytes   int
}

func (d *delay) empty() bool { return len(d.packets) == 0 }

func (d *delay) add(p packet) {
	p.data = bytes.Clone(p.data)
	d.packets, d.bytes = append(d.packets, p), d.bytes+len(p.data)+packetCost
}

const packetCost = 128 // about the size of one without its data

// deadline returns when the first packet's wait is over, or zero if there is none.
func (d *delay) deadline() time.Time {
	if d.empty() {
		return time.Time{}
	}
	return d.packets[0].at.Add(delayTime)
}

// next removes the first packet, if it need wait no longer or is forced to go.
func (d *delay) next(force bool) (p packet, ok bool) {
	if d.empty() {
		return p, false
	}
	p = d.packets[0]
	if p.key != nil && !p.key.Settled() && !force && d.bytes <= delayBytes && time.Now().Before(d.deadline()) {
		return p, false
	}
	d.packets[0], d.packets, d.bytes = packet{}, d.packets[1:], d.bytes-len(p.data)-packetCost
	if p.key != nil {
		r := p.key.Record()
		p.data = r.Append(nil)
	}
	return p, true
}
