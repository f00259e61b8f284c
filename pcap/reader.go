package pcap

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/klauspost/compress/zstd"

	"github.com/tn5250proxy/tn5250proxy/pcap/internal/commtrace"
)

// The ways in which a file fails to read. They come wrapped; use [errors.Is].
// The packets that came before an ErrCutShort or ErrDamaged are good.
var (
	ErrNotCapture = errors.New("not a pcap or pcapng capture")
	ErrCutShort   = errors.New("the capture is cut short")
	ErrDamaged    = errors.New("the capture is damaged")
	// ErrRestRead comes with an ErrDamaged if the packets after the damage were read as well.
	ErrRestRead = errors.New("the rest was read")
)

// A Packet is one captured frame.
type Packet struct {
	Time      time.Time
	Link      LinkType
	Interface string // empty if the capture does not name it
	Data      []byte // what was captured, which may be less than was sent
	Length    int    // the length of the frame as it was sent; zero if unknown

	section *section // nil outside pcapng
}

const (
	// maxPacket is twice the largest snap length of tcpdump and Wireshark. A Reader never allocates more for a packet,
	// whatever length the file states.
	maxPacket  = 512 << 10
	bufferSize = 64 << 10

	magicMicro    = 0xA1B2C3D4
	magicNano     = 0xA1B23C4D
	magicModified = 0xA1B2CD34 // Alexey Kuznetzov's, which some routers still write

	fileHeaderSize   = 24
	recordHeaderSize = 16
)

// A Reader reads a pcap or pcapng file, in either byte order. It also reads the communications trace that IBM i prints,
// whose times it takes to be in [time.Local]. The file may be compressed with gzip, zstd, lz4 or bzip2.
//
// It does not use gopacket's readers, for three reasons. They keep only 8 bits of the link type, so that "tcpdump -i
// any" does not decode. They take a truncated pcapng for a whole one. And a malformed file can make them panic or
// allocate a gigabyte.
type Reader struct {
	in        *bufio.Reader
	large     []byte // for what does not fit the buffer of in
	bigEndian bool
	packet    Packet
	count     int
	err       error

	tick       time.Duration // pcap: the unit of a timestamp's fraction
	headerSize int           // pcap: of each record

	section *section // pcapng: the one being read

	printed *commtrace.Reader // nil unless the file is a printed trace
}

// NewReader reads the file's header from r.
func NewReader(r io.Reader) (*Reader, error) {
	in, err := decompressed(bufio.NewReaderSize(r, bufferSize))
	if err != nil {
		return nil, err
	}
	reader := &Reader{in: in}
	if err := reader.readHeader(); err != nil {
		return nil, err
	}
	return reader, nil
}

func (r *Reader) readHeader() error {
	magic, err := r.in.Peek(4)
	switch {
	case len(magic) == 0 && errors.Is(err, io.EOF):
		return fmt.Errorf("%w: it is empty", ErrNotCapture)
	case errors.Is(err, io.EOF):
		return ErrNotCapture
	case err != nil:
		return r.explain(err)
	case r.uint32(magic) == ngSection:
		_, err := r.readBlock()
		return err
	}
	r.bigEndian = magic[0] == magicMicro>>24
	variant := r.uint32(magic)
	if variant != magicMicro && variant != magicNano && variant != magicModified {
		return r.openText()
	}
	header, err := r.take(fileHeaderSize)
	if err != nil {
		return err
	}
	r.packet.Link = LinkType(r.uint32(header[20:])) // the high bits describe the checksum
	switch variant {
	case magicNano:
		r.tick, r.headerSize = time.Nanosecond, recordHeaderSize
	case magicMicro:
		r.tick, r.headerSize = time.Microsecond, r.chooseHeaderSize(recordHeaderSize, modifiedHeaderSize, nokiaHeaderSize)
	case magicModified:
		r.tick, r.headerSize = time.Microsecond, r.chooseHeaderSize(modifiedHeaderSize, suseHeaderSize)
	}
	return nil
}

// Next returns the next packet, which is valid until the next call, or [io.EOF]
// at the end of a whole file.
func (r *Reader) Next() (*Packet, error) {
	for found := false; !found && r.err == nil; {
		found, r.err = r.read()
	}
	if r.err != nil {
		return nil, r.err
	}
	r.count++
	return &r.packet, nil
}

// read takes the next part of the file, and reports whether it was a packet.
func (r *Reader) read() (found bool, err error) {
	if r.printed != nil {
		return true, r.readPrinted()
	}
	switch _, err := r.in.Peek(1); {
	case errors.Is(err, io.EOF):
		return false, io.EOF
	case err != nil:
		return false, r.explain(err)
	case r.section != nil:
		return r.readBlock()
	}
	return true, r.readRecord()
}

func (r *Reader) readRecord() error {
	header, err := r.take(r.headerSize)
	if err != nil {
		return err
	}
	size := r.uint32(header[8:])
	if size > maxPacket {
		return r.damaged("a packet claims %d bytes", size)
	}
	r.packet.Time = time.Unix(int64(r.uint32(header)), int64(r.uint32(header[4:]))*int64(r.tick))
	r.packet.Length = int(r.uint32(header[12:]))
	r.packet.Data, err = r.take(int(size))
	return err
}

// take consumes n bytes, which are valid until the next read.
func (r *Reader) take(n int) ([]byte, error) {
	if n > bufferSize {
		r.large = slices.Grow(r.large[:0], n)[:n]
		if _, err := io.ReadFull(r.in, r.large); err != nil {
			return nil, r.explain(err)
		}
		return r.large, nil
	}
	p, err := r.in.Peek(n)
	if err != nil {
		return nil, r.explain(err)
	}
	_, _ = r.in.Discard(n) // cannot fail after Peek
	return p, nil
}

// explain rewords an error that occurred where more of the file was expected.
func (r *Reader) explain(err error) error {
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return fmt.Errorf("%w %s", ErrCutShort, r.place())
	}
	if errors.Is(err, zstd.ErrWindowSizeExceeded) || errors.Is(err, zstd.ErrDecoderSizeExceeded) {
		return errors.New("its compression needs too much memory; read it with: zstd -dc --long=31 FILE | tn5250proxy dissect -")
	}
	return fmt.Errorf("reading %s: %w", r.place(), err)
}

func (r *Reader) damaged(format string, n uint32) error {
	return fmt.Errorf("%w %s: %s", ErrDamaged, r.place(), fmt.Sprintf(format, n))
}

func (r *Reader) place() string {
	if r.count == 0 {
		return "before the first packet"
	}
	return fmt.Sprintf("after packet %d", r.count)
}

func (r *Reader) uint16(p []byte) uint16 {
	if r.bigEndian {
		return binary.BigEndian.Uint16(p)
	}
	return binary.LittleEndian.Uint16(p)
}

func (r *Reader) uint32(p []byte) uint32 {
	if r.bigEndian {
		return binary.BigEndian.Uint32(p)
	}
	return binary.LittleEndian.Uint32(p)
}
