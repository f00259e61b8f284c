package pcap

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
)

func TestCompressedFiles(t *testing.T) {
	file := pcapFile(binary.LittleEndian, rawPackets(plainCall().connect().play(slices.Repeat(conversation(), 1000)).segments))
	for _, command := range []string{"zstd", "zstd -19", "lz4", "lz4 -BD -B4", "bzip2"} {
		t.Run(command, func(t *testing.T) {
			args := strings.Fields(command)
			var packed []byte
			for part := range slices.Chunk(file, len(file)/2+1) { // two frames, as cat makes
				cmd := exec.CommandContext(t.Context(), testkit.NeedProgram(t, args[0]), append(args[1:], "-c")...)
				cmd.Stdin = bytes.NewReader(part)
				out, err := cmd.Output()
				if err != nil {
					t.Fatal(err)
				}
				packed = append(packed, out...)
			}
			d := NewDissector(Options{})
			if err := readInto(d, packed); err != nil || d.Totals().Packets != 6003 {
				t.Errorf("got %v, after %d packets", err, d.Totals().Packets)
			}
			for _, cut := range []int{len(packed) * 3 / 4, len(packed) - 20} {
				if err := readInto(NewDissector(Options{}), packed[:cut]); !errors.Is(err, ErrCutShort) {
					t.Errorf("cut at %d of %d: %v", cut, len(packed), err)
				}
			}
		})
	}
}

// packetsOf returns a copy of all that a file holds, and the error that ended it, unless that is io.EOF.
func packetsOf(file []byte) (packets []Packet, _ error) {
	r, err := NewReader(bytes.NewReader(file))
	for err == nil {
		var p *Packet
		if p, err = r.Next(); err == nil {
			packets = append(packets, Packet{Time: p.Time.UTC(), Link: p.Link, Data: bytes.Clone(p.Data), Length: p.Length})
		}
	}
	if errors.Is(err, io.EOF) {
		err = nil
	}
	return packets, err
}

func samePackets(a, b []Packet) bool { return reflect.DeepEqual(a, b) }

// editcap converts a file to one of Wireshark's formats.
func editcap(t *testing.T, format string, file []byte, flags ...string) ([]byte, error) {
	t.Helper()
	dir := t.TempDir()
	in, out := filepath.Join(dir, "in"), filepath.Join(dir, "out")
	if err := os.WriteFile(in, file, 0o600); err != nil {
		t.Fatal(err)
	}
	args := slices.Concat(flags, []string{"-F", format, in, out})
	said, err := exec.CommandContext(t.Context(), testkit.NeedProgram(t, "editcap"), args...).CombinedOutput()
	if err != nil {
		return nil, fmt.Errorf("%w: %s", err, said)
	}
	return os.ReadFile(out)
}

func TestEveryFormatOfEditcapIsReadOrHasAdvice(t *testing.T) {
	list, _ := exec.CommandContext(t.Context(), testkit.NeedProgram(t, "editcap"), "-F").CombinedOutput()
	file, err := editcap(t, "pcap", pcapFile(binary.LittleEndian, encapsulations[1].packets(plainCall().connect().play(conversation()).segments)))
	want, _ := packetsOf(file)
	if err != nil || len(want) == 0 {
		t.Fatal(err)
	}
	names := map[string]string{
		"snoop": "snoop", "netmon1": "Network Monitor", "netmon2": "Network Monitor", "5views": "5View", "k12text": "K12",
		"lanalyzer": "LANalyzer", "nettl": "nettl", "ngsniffer": "Sniffer", "ngwsniffer_1_1": "NetXray", "ngwsniffer_2_0": "NetXray",
		"observer": "Observer", "visual": "Visual Networks",
	}
	tried := 0
	for _, match := range regexp.MustCompile(`(?m)^ +(\S+) - `).FindAllSubmatch(list, -1) {
		format := string(match[1])
		other, err := editcap(t, format, file)
		if err != nil { // it cannot hold Ethernet
			continue
		}
		tried++
		got, err := packetsOf(other)
		if strings.Contains(format, "pcap") {
			if err != nil || !samePackets(got, want) {
				t.Errorf("%s: got %d packets, %v; want the same %d", format, len(got), err, len(want))
			}
			continue
		}
		if !errors.Is(err, ErrNotCapture) || !strings.Contains(err.Error(), names[format]) || !strings.HasSuffix(err.Error(), "editcap -F pcapng FILE OUT.pcapng") {
			t.Errorf("%s: %v", format, err)
		}
		if format == "observer" || format == "commview-ncfx" { // editcap 4.0 cannot read these as it writes them
			continue
		}
		converted, err := editcap(t, "pcapng", other)
		if err != nil {
			converted, err = editcap(t, "pcapng", other, "-T", "ether")
		}
		if _, totals, readErr := dissectFile(converted); readErr != nil || totals.Sessions != 1 {
			t.Errorf("%s: the advice gives %+v, %v", format, totals, errors.Join(err, readErr))
		}
	}
	if tried < len(names) {
		t.Errorf("tried only %d formats of:\n%s", tried, list)
	}
}

func TestModifiedPcap(t *testing.T) {
	const header, record = "A1B2CD34 00020004 00000000 00000000 0000FFFF 00000065", "00000009 00000007 00000002 00000003 00000001 0800 04 00 4500"
	want := Packet{Time: time.Unix(9, 7000).UTC(), Link: LinkRaw, Data: []byte{0x45, 0}, Length: 3}
	if got, err := packetsOf(testkit.Hex(header + record + record)); err != nil || !samePackets(got, []Packet{want, want}) {
		t.Errorf("got %v, %v", got, err)
	}
}

func TestETLIsNamed(t *testing.T) {
	etl := slices.Concat(testkit.Hex("00000100 38020000"), make([]byte, 64), testkit.Hex("020002C0 9C010000"), make([]byte, 400))
	if _, err := NewReader(bytes.NewReader(etl)); !errors.Is(err, ErrNotCapture) || !strings.Contains(err.Error(), "etl2pcap") {
		t.Error(err)
	}
}
