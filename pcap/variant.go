package pcap

// Some old builds of tcpdump put more in a record's header, after the usual fields. Those of
// Nokia and Red Hat 6.1 kept the usual magic number, and SuSE 6.3 took that of the modified format.
const (
	nokiaHeaderSize    = recordHeaderSize + 4
	modifiedHeaderSize = recordHeaderSize + 8
	suseHeaderSize     = recordHeaderSize + 12
)

// chooseHeaderSize works out which variant of pcap the file is, from the records that are already buffered. It does not
// wait for more, because the file may be a quiet pipe.
func (r *Reader) chooseHeaderSize(usual int, others ...int) int {
	records, _ := r.in.Peek(r.in.Buffered())
	if _, fits := r.walk(records, usual); fits {
		return usual
	}
	for _, size := range others {
		// One header is no evidence, since it reads the same in every variant.
		if count, fits := r.walk(records, size); fits && count > 1 {
			return size
		}
	}
	return usual
}

// walk steps through records on the assumption that each header has the given size. It returns how many headers it
// found, and whether all were plausible.
func (r *Reader) walk(records []byte, headerSize int) (count int, fits bool) {
	const year = 365 * 24 * 60 * 60
	for rest := records; len(rest) >= headerSize; count++ {
		sinceFirst := int64(r.uint32(rest)) - int64(r.uint32(records))
		microseconds := r.uint32(rest[4:])
		captured := r.uint32(rest[8:])
		sent := r.uint32(rest[12:])
		if max(sinceFirst, -sinceFirst) > year || microseconds >= 1e6 || captured == 0 || captured > sent || sent > maxPacket {
			return count, false
		}
		rest = after(rest, headerSize+int(captured))
	}
	return count, true
}
