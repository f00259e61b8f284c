package pcap

import (
	"bytes"
	"encoding/binary"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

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

func TestOtherFormatsAreNamed(t *testing.T) {
	editcap, dir := testkit.NeedProgram(t, "editcap"), t.TempDir()
	convert := func(format string, file []byte) []byte {
		in, out := filepath.Join(dir, "in"), filepath.Join(dir, "out")
		if err := errors.Join(os.WriteFile(in, file, 0o600), exec.CommandContext(t.Context(), editcap, "-F", format, in, out).Run()); err != nil {
			t.Fatal(err)
		}
		converted, _ := os.ReadFile(out)
		return converted
	}
	file := pcapFile(binary.LittleEndian, encapsulations[1].packets(plainCall().connect().play(conversation()).segments))
	for format, want := range map[string]string{"snoop": "snoop", "netmon1": "Network Monitor", "netmon2": "Network Monitor"} {
		other := convert(format, file)
		if _, err := NewReader(bytes.NewReader(other)); !errors.Is(err, ErrNotCapture) || !strings.Contains(err.Error(), want+" file; convert it with: editcap -F pcapng") {
			t.Errorf("%s: %v", format, err)
		}
		if d := NewDissector(Options{}); readInto(d, convert("pcapng", other)) != nil || d.Totals().Sessions != 1 {
			t.Errorf("%s: the advice does not work", format)
		}
	}
}

func TestETLIsNamed(t *testing.T) {
	etl := slices.Concat(testkit.Hex("00000100 38020000"), make([]byte, 64), testkit.Hex("020002C0 9C010000"), make([]byte, 400))
	if _, err := NewReader(bytes.NewReader(etl)); !errors.Is(err, ErrNotCapture) || !strings.Contains(err.Error(), "etl2pcap") {
		t.Error(err)
	}
}
