package capture

import (
	"bytes"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode/screen"
)

// The record that sends a sign-on screen waits for the host's answer for at most delayTime, and with at most
// delayBytes queued. After that, it is written with its user field masked.
const delayTime, delayBytes = 5 * time.Second, 256 << 10

// A packet is what the file gets for one entry, or for a part of one.
type packet struct {
	entry
	data []byte
	key  *screen.PendingKey // in place of data, if not nil
}

// A delay holds back the record that sends a sign-on screen, and the packets after it, in order. The record's
// user field may hold a password that was typed in the wrong place. Only the host's answer shows that the
// field holds a user name, which may then be written unmasked.
type delay struct {
	packets []packet // the first is that record
	bytes   int
}

func (d *delay) empty() bool { return len(d.packets) == 0 }

func (d *delay) add(p packet) {
	p.data = bytes.Clone(p.data)
	d.packets = append(d.packets, p)
	d.bytes += len(p.data) + packetCost
}

const packetCost = 128 // the approximate size of a packet without its data

// deadline returns when the first packet's wait is over, or zero if there is none.
func (d *delay) deadline() time.Time {
	if d.empty() {
		return time.Time{}
	}
	return d.packets[0].at.Add(delayTime)
}

// next removes and returns the first packet, if it does not have to wait any longer or force is set.
func (d *delay) next(force bool) (p packet, ok bool) {
	if d.empty() {
		return p, false
	}
	p = d.packets[0]
	unanswered := p.key != nil && !p.key.Settled()
	if unanswered && !force && d.bytes <= delayBytes && time.Now().Before(d.deadline()) {
		return p, false
	}
	d.packets[0] = packet{}
	d.packets = d.packets[1:]
	d.bytes -= len(p.data) + packetCost
	if p.key != nil {
		r := p.key.Record()
		p.data = r.Append(nil)
	}
	return p, true
}
