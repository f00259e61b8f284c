package pcap

import (
	"bytes"
	"encoding/binary"
	"iter"
	"math/bits"
	"time"
)

// Block types and option codes (draft-ietf-opsawg-pcapng).
const (
	ngSection        = 0x0A0D0D0A
	ngInterface      = 1
	ngObsoletePacket = 2
	ngSimplePacket   = 3
	ngEnhancedPacket = 6

	ngOptionEnd        = 0
	ngOptionComment    = 1
	ngOptionName       = 2
	ngOptionResolution = 9
	ngOptionOffset     = 14

	ngByteOrder = 0x1A2B3C4D
	ngFraming   = 12 // the type, and the length at both ends

	maxInterfaces = 1 << 16
)

// A section is one part of a pcapng file, with interfaces of its own.
type section struct {
	comment    string
	interfaces []captureInterface
}

type captureInterface struct {
	name      string
	link      LinkType
	snap      uint32
	perSecond uint64 // timestamp units; zero if too fine to count
	offset    int64  // seconds
}

// readBlock reads one block, and reports whether it was a packet.
func (r *Reader) readBlock() (found bool, err error) {
	head, err := r.in.Peek(ngFraming)
	if err != nil {
		return false, r.explain(err)
	}
	kind := r.uint32(head)
	if kind == ngSection {
		r.bigEndian = head[8] == ngByteOrder>>24
		if magic := r.uint32(head[8:]); magic != ngByteOrder && r.section == nil {
			return false, ErrNotCapture
		} else if magic != ngByteOrder {
			return false, r.damaged("a section has the byte-order mark %#x", magic)
		}
	}
	size := r.uint32(head[4:])
	wanted := kind == ngSection || ngInterface <= kind && kind <= ngSimplePacket || kind == ngEnhancedPacket
	tooLarge := size > 1<<30 || wanted && size > maxPacket
	if size < ngFraming || size%4 != 0 || tooLarge {
		return false, r.damaged("a block claims %d bytes", size)
	}
	if !wanted {
		if _, err := r.in.Discard(int(size)); err != nil {
			return false, r.explain(err)
		}
		return false, nil
	}
	block, err := r.take(int(size))
	if err != nil {
		return false, err
	}
	if r.uint32(block[size-4:]) != size {
		return false, r.damaged("a block of %d bytes does not end with its length", size)
	}
	body := block[8 : size-4]
	switch kind {
	case ngSection:
		return false, r.beginSection(body)
	case ngInterface:
		return false, r.addInterface(body)
	case ngSimplePacket:
		return true, r.simplePacket(body)
	default:
		return true, r.timedPacket(kind, body)
	}
}

func (r *Reader) tooShort(body []byte) error {
	return r.damaged("a block of %d bytes is too short for its contents", uint32(len(body)+ngFraming))
}

func (r *Reader) beginSection(body []byte) error {
	if len(body) < 16 {
		return r.tooShort(body)
	}
	r.section = new(section)
	for code, value := range r.options(body[16:]) {
		if code == ngOptionComment && r.section.comment == "" {
			r.section.comment = string(value)
		}
	}
	return nil
}

func (r *Reader) addInterface(body []byte) error {
	if len(body) < 8 {
		return r.tooShort(body)
	}
	if len(r.section.interfaces) == maxInterfaces {
		return r.damaged("a section has over %d interfaces", maxInterfaces)
	}
	i := captureInterface{link: LinkType(r.uint16(body)), snap: r.uint32(body[4:]), perSecond: 1e6}
	for code, value := range r.options(body[8:]) {
		switch {
		case code == ngOptionName:
			i.name = string(bytes.TrimRight(value[:min(len(value), 256)], "\x00"))
		case code == ngOptionResolution && len(value) == 1:
			i.perSecond = unitsPerSecond(value[0])
		case code == ngOptionOffset && len(value) == 8 && r.bigEndian:
			i.offset = int64(binary.BigEndian.Uint64(value))
		case code == ngOptionOffset && len(value) == 8:
			i.offset = int64(binary.LittleEndian.Uint64(value))
		}
	}
	r.section.interfaces = append(r.section.interfaces, i)
	return nil
}

// unitsPerSecond reads if_tsresol: a power of ten, or of two if the top bit is set.
func unitsPerSecond(resolution byte) uint64 {
	if resolution&0x80 != 0 {
		return 1 << (resolution & 0x7F)
	}
	if resolution > 19 {
		return 0
	}
	units := uint64(1)
	for range resolution {
		units *= 10
	}
	return units
}

func (i *captureInterface) time(stamp uint64) time.Time {
	if i.perSecond == 0 {
		return time.Unix(i.offset, 0)
	}
	high, low := bits.Mul64(stamp%i.perSecond, 1e9)
	nanoseconds, _ := bits.Div64(high, low, i.perSecond)
	return time.Unix(i.offset+int64(stamp/i.perSecond), int64(nanoseconds))
}

func (r *Reader) timedPacket(kind uint32, body []byte) error {
	if len(body) < 20 || r.uint32(body[12:]) > uint32(len(body)-20) {
		return r.tooShort(body)
	}
	id := r.uint32(body)
	if kind == ngObsoletePacket {
		id = uint32(r.uint16(body))
	}
	i, err := r.useInterface(id)
	if err != nil {
		return err
	}
	r.packet.Time = i.time(uint64(r.uint32(body[4:]))<<32 | uint64(r.uint32(body[8:])))
	r.packet.Data = body[20:][:r.uint32(body[12:])]
	r.packet.Length = int(r.uint32(body[16:]))
	return nil
}

// simplePacket reads a packet that has no time. It gets that of the one before.
func (r *Reader) simplePacket(body []byte) error {
	if len(body) < 4 {
		return r.tooShort(body)
	}
	i, err := r.useInterface(0)
	if err != nil {
		return err
	}
	size := min(r.uint32(body), uint32(len(body)-4))
	if i.snap != 0 {
		size = min(size, i.snap)
	}
	if r.count == 0 {
		r.packet.Time = time.Unix(0, 0)
	}
	r.packet.Data = body[4:][:size]
	r.packet.Length = int(r.uint32(body))
	return nil
}

func (r *Reader) useInterface(id uint32) (*captureInterface, error) {
	if id >= uint32(len(r.section.interfaces)) {
		return nil, r.damaged("a packet is from interface %d, which is not described", id)
	}
	i := &r.section.interfaces[id]
	r.packet.Link = i.link
	r.packet.Interface = i.name
	r.packet.section = r.section
	return i, nil
}

// options yields a block's options, as far as they are well formed.
func (r *Reader) options(p []byte) iter.Seq2[uint16, []byte] {
	return func(yield func(uint16, []byte) bool) {
		for len(p) >= 4 {
			code, size := r.uint16(p), int(r.uint16(p[2:]))
			if code == ngOptionEnd || size > len(p)-4 || !yield(code, p[4:4+size]) {
				return
			}
			p = p[min(4+(size+3)&^3, len(p)):]
		}
	}
}
