package pcap

import (
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
)

func readInto(d *Dissector, file []byte) error {
	r, err := NewReader(bytes.NewReader(file))
	if err != nil {
		return err
	}
	return d.Read(r)
}

func dissectFile(file []byte) (*audience, Totals, error) {
	a := new(audience)
	d := NewDissector(Options{Observer: a})
	err := readInto(d, file)
	d.Close()
	return a, d.Totals(), err
}

// corpusCounts holds each file's packets, and its TCP segments, as tshark counts them.
var corpusCounts = map[string][2]int{
	"bigendian-nanosecond.pcap": {10, 10}, "many-interfaces.pcapng": {64, 32},
	"ng-be-test001.pcapng": {4, 0}, "ng-be-test002.pcapng": {0, 0}, "ng-be-test006.pcapng": {5, 0}, "ng-be-test010.pcapng": {4, 0},
	"ng-be-test100.pcapng": {5, 0}, "ng-be-test201.pcapng": {4, 0}, "ng-le-test001.pcapng": {4, 0}, "ng-le-test202.pcapng": {8, 0},
	"null-loopback-ipv6.pcap": {24, 24}, "null-loopback.pcapng": {3, 1}, "qinq-8021ad.pcapng": {1, 0}, "raw-ip.pcap": {100, 92},
	"sll-ipv6.pcap": {1, 1}, "sll-nanosecond.pcap": {3, 3}, "sll2-tcp.pcap": {3, 3}, "two-vlans-http.pcap": {6, 6}, "vlan-http.pcap": {14, 14},
	"pub400-autosignon-dspjob-ipv6.pcap": {19, 19}, "pub400-print-scs-rawip.pcap": {20, 20}, "rfc2877-print.pcap": {26, 26},
	"rte-login.pcap": {17, 17}, "pcpp-telnet-fragments.pcap": {4, 4},
}

func TestCorpus(t *testing.T) {
	paths, _ := filepath.Glob(filepath.Join(testkit.NeedCorpus(t, "pcaps"), "*", "*"))
	if len(paths) < len(corpusCounts) {
		t.Fatalf("the corpus has %d captures, want %d", len(paths), len(corpusCounts))
	}
	for _, path := range paths {
		t.Run(filepath.Base(path), func(t *testing.T) {
			file, err := os.ReadFile(path)
			if err != nil {
				t.Fatal(err)
			}
			a, totals, err := dissectFile(file)
			t.Logf("%+v", totals)
			if err != nil || totals.UnknownLink > 0 {
				t.Fatalf("error %v", err)
			}
			got := [2]int{totals.Packets, totals.Packets - totals.NotTCP - totals.Fragments - totals.Malformed}
			if want, known := corpusCounts[filepath.Base(path)]; got != want && (known || totals.Packets == 0) {
				t.Errorf("read %d packets and segments, want %d", got, want)
			}
			if filepath.Base(filepath.Dir(path)) == "derived" {
				name := strings.NewReplacer(".pcap", "", "-ipv6", "", "-rawip", "").Replace(filepath.Base(path))
				a.only(t).expect(t, direct(testkit.ReadTrace(t, name)))
			}
		})
	}
}

func ngBlock(kind uint32, parts ...[]byte) []byte {
	body := slices.Concat(parts...)
	body = append(body, make([]byte, -len(body)&3)...)
	size := be32(uint32(len(body) + ngFraming))
	return slices.Concat(be32(kind), size, body, size)
}

func ngHeader(interfaceOptions string) []byte {
	return slices.Concat(ngBlock(ngSection, testkit.Hex("1A2B3C4D 00010000 FFFFFFFFFFFFFFFF")),
		ngBlock(ngInterface, testkit.Hex("0065 0000 00000000"+interfaceOptions)))
}

func ngPacket(stamp uint64, data []byte) []byte {
	size := be32(uint32(len(data)))
	return ngBlock(ngEnhancedPacket, be32(0), be32(uint32(stamp>>32)), be32(uint32(stamp)), size, size, data)
}

func zipped(file []byte) []byte {
	var b bytes.Buffer
	w := gzip.NewWriter(&b)
	_, _ = w.Write(file) // a Buffer does not fail
	w.Close()
	return b.Bytes()
}

// sampleFiles holds the one conversation in each container.
func sampleFiles() map[string][]byte {
	packets := rawPackets(plainCall().connect().play(conversation()).segments)
	ng := append(ngHeader(""), ngBlock(0xBAD, make([]byte, 8))...)
	for _, p := range packets {
		ng = append(ng, ngPacket(uint64(p.Time.UnixMicro()), p.Data)...)
	}
	little := pcapFile(binary.LittleEndian, packets)
	return map[string][]byte{"pcap": little, "big-endian": pcapFile(binary.BigEndian, packets), "pcapng": ng, "pcap.gz": zipped(little), "pcapng.gz": zipped(ng)}
}

func TestContainersWholeAndCut(t *testing.T) {
	want := direct(conversation())
	for name, file := range sampleFiles() {
		t.Run(name, func(t *testing.T) {
			a, totals, err := dissectFile(file)
			if err != nil {
				t.Fatal(err)
			}
			a.only(t).expect(t, want)

			clean := 0
			for size := 10; size < len(file); size++ {
				if _, _, err := dissectFile(file[:size]); err == nil {
					clean++
				} else if !errors.Is(err, ErrCutShort) {
					t.Fatalf("cut at %d: %v", size, err)
				}
			}
			if clean > totals.Packets+2 {
				t.Errorf("%d cuts pass for a whole file, more than there are blocks", clean)
			}
			if a, _, _ = dissectFile(file[:len(file)-15]); len(a.only(t).events) < len(want)-1 {
				t.Errorf("a cut in the last packet leaves only %q", a.only(t).events)
			}
		})
	}
}

func TestBadFiles(t *testing.T) {
	for name, tc := range map[string]struct {
		file []byte
		want error
	}{
		"empty":             {nil, ErrNotCapture},
		"text":              {[]byte("hosts:\n  prod: {}\n"), ErrNotCapture},
		"blank lines":       {[]byte("\n\r\r\nand then some text"), ErrNotCapture},
		"zipped text":       {zipped([]byte("hello, world")), ErrNotCapture},
		"giant record":      {slices.Concat(sampleFiles()["big-endian"], make([]byte, 8), be32(1<<30), be32(1<<30)), ErrDamaged},
		"giant block":       {slices.Concat(ngHeader(""), be32(ngEnhancedPacket), be32(1<<30), be32(0)), ErrDamaged},
		"zero block":        {slices.Concat(ngHeader(""), make([]byte, 12)), ErrDamaged},
		"giant packet":      {slices.Concat(ngHeader(""), ngBlock(ngEnhancedPacket, make([]byte, 12), be32(1<<30), be32(1<<30))), ErrDamaged},
		"unknown interface": {slices.Concat(ngHeader(""), ngBlock(ngEnhancedPacket, be32(1), make([]byte, 16))), ErrDamaged},
	} {
		if _, _, err := dissectFile(tc.file); !errors.Is(err, tc.want) {
			t.Errorf("%s: got %v, want %v", name, err, tc.want)
		}
	}
}

func TestInterfaceOptions(t *testing.T) {
	for options, want := range map[string]time.Time{
		"":                           time.Unix(0, 1536e3),
		"0009 0001 03000000":         time.Unix(1, 536e6),
		"0009 0001 8A000000":         time.Unix(1, 5e8),
		"0009 0001 40000000":         time.Unix(0, 0),
		"0009 0001 C0000000":         time.Unix(0, 0),
		"000E 0008 0000000000000064": time.Unix(100, 1536e3),
		"0009 FFFF":                  time.Unix(0, 1536e3),
	} {
		r, err := NewReader(bytes.NewReader(append(ngHeader("0002 0003 65746800"+options), ngPacket(1536, []byte{1})...)))
		if err != nil {
			t.Fatal(err)
		}
		if p, err := r.Next(); err != nil || !p.Time.Equal(want) || p.Interface != "eth" {
			t.Errorf("options %q: got %+v, %v; want the time %v", options, p, err, want)
		}
	}
}

func FuzzCapture(f *testing.F) {
	for _, file := range sampleFiles() {
		f.Add(file)
	}
	for _, e := range encapsulations {
		c := newCall("[2001:db8::7]:2000", "[2001:db8::1]:2323", 1, 2)
		f.Add(pcapFile(binary.BigEndian, e.packets(c.connect().play(conversation()).hangUp(decode.Host).segments)))
	}
	f.Add(proxyCapture(f, conversation(), conversation()))
	f.Fuzz(func(t *testing.T, file []byte) {
		a := new(audience)
		d := NewDissector(Options{Observer: decode.ObserverFunc(func(at time.Time, s *decode.Session, e decode.Event) {
			unique := decode.Session{ID: s.ID + s.Client} // a comment can claim any id
			a.Observe(at, &unique, e)
		})})
		_ = readInto(d, file) // any error will do
		d.Close()
		open := slices.ContainsFunc(a.sessions, func(s *heardSession) bool { return s.end == nil })
		if open || len(d.connections) > 0 || d.buffered != 0 || d.waiting.Len() > 0 {
			t.Errorf("after Close: open %t, %d connections, %d bytes", open, len(d.connections), d.buffered)
		}
	})
}

func TestPacketLargerThanTheBuffer(t *testing.T) {
	data := bytes.Repeat([]byte("12345"), bufferSize)
	r, err := NewReader(bytes.NewReader(append(ngHeader(""), ngPacket(0, data)...)))
	if err != nil {
		t.Fatal(err)
	}
	if p, err := r.Next(); err != nil || !bytes.Equal(p.Data, data) {
		t.Errorf("it does not read back: %v", err)
	}
}
