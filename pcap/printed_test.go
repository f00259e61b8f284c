package pcap

import (
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/unicode"

	"github.com/tn5250proxy/tn5250proxy/decode/ebcdic"
	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
)

// A printout lays frames out as PRTCMNTRC does.
type printout struct {
	formatted bool // FMTTCP(*YES)
	pageLines int  // zero for one long page
}

const pageHeading = ` COMMUNICATIONS TRACE       Title: *BLANK                            03/14/26  10:00:00                           Page:    %4d
 Record       Data    Record           Controller  Destination   Source        Frame
 Number  S/R  Length  Timer            Name        MAC Address   MAC Address   Format
 ------  ---  ------  ---------------  ----------  ------------  ------------  ------
`

func (p printout) of(frames []Packet) string {
	var lines []string
	for i, frame := range frames {
		lines = append(lines, p.record(i+1, frame)...)
	}
	var text strings.Builder
	heading, _, _ := strings.Cut(pageHeading, "\n")
	fmt.Fprintf(&text, heading+"\n", 1)
	for _, setting := range [][2]string{
		{"Configuration object . . . .", "ETHLINE"},
		{"Object protocol  . . . . . .", "ETHERNET"},
		{"Start date/Time  . . . . . .", frames[0].Time.Local().Format("01/02/06  15:04:05.000")},
		{"  Beginning bytes  . . . . .", "*MAX"},
		{"  Ending bytes   . . . . . .", "*CALC"},
	} {
		fmt.Fprintf(&text, "   %s :   %s\n", setting[0], setting[1])
	}
	for i, line := range lines {
		if i == 0 || p.pageLines > 0 && i%p.pageLines == 0 {
			fmt.Fprintf(&text, pageHeading, 2+i/max(p.pageLines, 1))
		}
		text.WriteString(line + "\n")
	}
	return text.String() + "     * * * * *   E N D   O F   T R A C E   * * * * *\n"
}

func (p printout) record(number int, frame Packet) []string {
	ethernet, data := frame.Data[:14], frame.Data[14:]
	lines := []string{fmt.Sprintf("%7d   %c   %6d  %-15s              %X  %X   ETHV2   Type: %X",
		number, "SR"[number%2], frame.Length-14, frame.Time.Local().Format("15:04:05.00000"), ethernet[:6], ethernet[6:12], ethernet[12:])}
	// Editcap looks at column 79 of every line, and in a shorter one finds an earlier line's.
	describe := func(text string) { lines = append(lines, fmt.Sprintf("%22s%-60s", "", text)) }
	header := func(label string, size int) {
		for part := range slices.Chunk(data[:size], 32) {
			describe(fmt.Sprintf("%-14s%X", label, part))
			label = ""
		}
		data = data[size:]
	}
	isIPv4, isTCP := ethernet[12] == 0x08, false
	switch {
	case p.formatted && isIPv4:
		isTCP = data[9] == 6 && uint16At(data, 6)&0x3FFF == 0
		describe("Frame Type :  IP          DSCP: 0")
		header("IP Header  :", 4*int(data[0]&15))
		describe("IP Options :  NONE")
	case p.formatted:
		isTCP = data[6] == 6
		describe("IPv6   Data:  Ver: 06")
		describe("              Src Addr:   2001:db8::1")
		header("IPv6 Header:", 40)
	}
	if isTCP {
		describe(fmt.Sprintf("TCP  . . . :  Src Port: %5d,Unassigned", uint16At(data, 0)))
		describe(fmt.Sprintf("              SEQ Number:  1 ('%X'X)", data[4:8]))
		header("TCP Header :", 4*int(data[12]>>4))
	}
	label := "Data . . . . . :"
	for row := range slices.Chunk(data, 32) {
		groups := fmt.Sprintf("%X", row)
		if isIPv4 {
			groups = regexp.MustCompile(".{16}").ReplaceAllString(groups, "$0 ")
		}
		characters := bytes.Clone(row)
		for i, b := range characters {
			if b < ' ' || b > '~' {
				characters[i] = '.'
			}
		}
		lines, label = append(lines, fmt.Sprintf("         %-18s%-71s*%-32s*", label, groups, characters)), ""
	}
	return lines
}

// onEthernet returns the IP packets among some, as frames a second apart. No fraction of
// a second begins with 0, since editcap reads .05 as .5.
func onEthernet(packets []Packet) (frames []Packet) {
	for i, p := range packets {
		next, ip := link(p.Link, p.Data)
		if next == ethernetHeader {
			next, ip = etherTypeAt(ip, 12), after(ip, 14)
		}
		if (next == ipv4Header || next == ipv6Header) && len(p.Data) == p.Length {
			data := slices.Concat(testkit.Hex("020000000001 020000000002"), binary.BigEndian.AppendUint16(nil, uint16(next)), ip)
			at := time.Date(2026, 3, 14, 9, 15, i, (10000+i*7919%90000)*10000, time.Local)
			frames = append(frames, Packet{Time: at.UTC(), Link: LinkEthernet, Data: data, Length: len(data)})
		}
	}
	return frames
}

func sessionFrames() []Packet {
	packets, _ := packetsOf(pcapFile(binary.LittleEndian, rawPackets(plainCall().connect().play(conversation()).segments)))
	return onEthernet(packets)
}

func inUTF16(order unicode.Endianness, mark unicode.BOMPolicy, text string) string {
	wide, _ := unicode.UTF16(order, mark).NewEncoder().String(text)
	return wide
}

func withCRLF(text string) string { return strings.ReplaceAll(text, "\n", "\r\n") }

func TestPrintedTraceReadsAsInEditcap(t *testing.T) {
	paths, _ := filepath.Glob(filepath.Join(testkit.NeedCorpus(t, "pcaps"), "*", "*"))
	var packets []Packet
	for _, path := range paths {
		file, _ := os.ReadFile(path)
		some, _ := packetsOf(file)
		packets = append(packets, some...)
	}
	frames := onEthernet(packets)
	t.Logf("%d frames", len(frames))
	if len(frames) < 200 {
		t.Fatal("the corpus has too few")
	}
	for _, layout := range []printout{{false, 0}, {false, 57}, {true, 0}, {true, 57}} {
		text := layout.of(frames)
		for encoding, file := range map[string]string{"ASCII": text, "UTF-16": inUTF16(unicode.LittleEndian, unicode.UseBOM, withCRLF(text))} {
			converted, err := editcap(t, "pcap", []byte(file))
			if err != nil {
				t.Fatalf("%+v in %s: %v", layout, encoding, err)
			}
			theirs, _ := packetsOf(converted)
			ours, err := packetsOf([]byte(file))
			if err != nil || !samePackets(ours, theirs) || !samePackets(ours, frames) {
				t.Errorf("%+v in %s: %v; same as editcap: %t; same as printed: %t", layout, encoding, err, samePackets(ours, theirs), samePackets(ours, frames))
			}
		}
	}
}

func gzipped(text string) string {
	var packed bytes.Buffer
	w := gzip.NewWriter(&packed)
	_, _ = io.WriteString(w, text)
	_ = w.Close()
	return packed.String()
}

func TestPrintedTraceHoweverSaved(t *testing.T) {
	frames := sessionFrames()
	// A frame whose characters look like a page's title, a setting and a record.
	frames = append(frames, frames[len(frames)-1])
	decoy := &frames[len(frames)-1]
	decoy.Data = append(bytes.Clone(decoy.Data), strings.Repeat("COMMUNICATIONS TRACE Data : 00 1 S 2 ETHV2 ", 8)...)
	decoy.Length = len(decoy.Data)
	replace := func(pattern, with string) func(string) string {
		return func(text string) string { return regexp.MustCompile(pattern).ReplaceAllString(text, with) }
	}
	for name, save := range map[string]func(string) string{
		"CRLF":               withCRLF,
		"CR":                 replace("\n", "\r"),
		"LFCR":               replace("\n", "\n\r"),
		"a mark and DOS end": func(s string) string { return "\uFEFF" + s + "\x1A" },
		"form feeds":         replace("\n( COMM)", "\f$1"),
		"carriage control":   func(s string) string { return replace("(?m)^ ( COMM)", "1$1")(replace("(?m)^", "0")(s)[1:]) },
		"no indents":         replace("(?m)^ +", ""),
		"padded and spaced":  replace("\n", "      \n\n"),
		"national letters":   replace(`\.\.\.\.`, "\xE4\x85\xA0\xFF"),
		"a controller":       replace(`(\.\d{5})            `, "$1   ETHLINET "),
		"marked records":     replace(`(\d)   ([SR]) `, "$1*  $2 "),
		"in a mail":          func(s string) string { return "Hello,\nhere it is:\n\n" + s + "Regards\n" },
		"UTF-16BE":           func(s string) string { return inUTF16(unicode.BigEndian, unicode.UseBOM, s) },
		"UTF-16 unmarked": func(s string) string {
			return inUTF16(unicode.LittleEndian, unicode.IgnoreBOM, replace(`\.\.`, "Ċ഍")(s))
		},
		"gzip": gzipped,
	} {
		for _, layout := range []printout{{false, 1}, {true, 1}, {true, 5}} {
			if got, err := packetsOf([]byte(save(layout.of(frames)))); err != nil || !samePackets(got, frames) {
				t.Errorf("%s, %+v: got %d frames, %v; want the same %d", name, layout, len(got), err, len(frames))
			}
		}
	}
}

func TestPrintedTraceHasASession(t *testing.T) {
	heard, _, err := dissectFile([]byte(printout{true, 5}.of(sessionFrames())))
	if err != nil {
		t.Fatal(err)
	}
	heard.only(t).expect(t, direct(conversation()))
}

func TestPrintedTimes(t *testing.T) {
	for _, tt := range []struct{ start, times, want string }{
		{"03/04/26 09:00:00.000", "09:00:01.05 09:00:02.00007 09:00:03.123456789", "2026-03-04T09:00:01.05 2026-03-04T09:00:02.00007 2026-03-04T09:00:03.123456789"},
		{"12/31/25 23:59:00.000", "23:59:59.9 00:00:00.1 23:59:59.95 00:00:01.0", "2025-12-31T23:59:59.9 2026-01-01T00:00:00.1 2025-12-31T23:59:59.95 2026-01-01T00:00:01"},
		{"03/04/26 22:00:00.000", "06:00:00.0 05:59:00.0", "2026-03-05T06:00:00 2026-03-05T05:59:00"},
		{"03.04.26 09.00.00,000", "09.00.01,5", "2026-04-03T09:00:01.5"},
		{"25/12/26 09:00:00.000", "09:00:01.0", "2026-12-25T09:00:01"},
		{"2026-03-04 09:00:00.000", "09:00:01.0", "2026-03-04T09:00:01"},
		{"26/063 09:00:00.000", "09:00:01.0", "2026-03-04T09:00:01"},
	} {
		text := "COMMUNICATIONS TRACE\nStart date/Time . . : " + tt.start + "\n"
		for at := range strings.FieldsSeq(tt.times) {
			text += "1 S 1 " + at + " 020000000001 020000000002 802.3 UI\nData . . : 00\n"
		}
		packets, err := packetsOf([]byte(text))
		var got []string
		for _, p := range packets {
			got = append(got, p.Time.Local().Format("2006-01-02T15:04:05.999999999"))
		}
		if err != nil || strings.Join(got, " ") != tt.want {
			t.Errorf("%s: got %s, %v; want %s", tt.start, got, err, tt.want)
		}
	}
}

func TestDamagedRecordIsLeftOutAndNamed(t *testing.T) {
	frames := sessionFrames()[3:6]
	lines := strings.Split(printout{}.of(frames), "\n")
	second := slices.IndexFunc(lines, func(line string) bool { return strings.HasPrefix(line, "      2 ") })
	for _, tt := range []struct {
		at            int // from the second record's first line, like reported
		pattern, with string
		reported      int
		want          string
	}{
		{0, `09:15`, "29:15", 0, "is not a time of day"},
		{0, `S +\d+`, "S 999999999", 0, "is not the length"},
		{0, `S +\d+`, "S 33", 2, fmt.Sprintf("more data than the 33 bytes that line %d states", second+1)},
		{0, `020000000002`, "0200000002", 0, "is not a MAC address"},
		{0, `Type: 0800`, "", 0, "lacks its frame's type"},
		{1, `4500`, "450", 1, "odd number"},
		{2, `^( +).`, "${1}G", 2, "not a hex digit"},
		{2, `.*`, "", 0, "the record has"},
	} {
		spoilt := slices.Clone(lines)
		spoilt[second+tt.at] = regexp.MustCompile(tt.pattern).ReplaceAllString(lines[second+tt.at], tt.with)
		got, err := packetsOf([]byte(withCRLF(strings.ReplaceAll(strings.Join(spoilt, "\n"), "\n COMM", "\n\f COMM"))))
		said := fmt.Sprint(err)
		if !errors.Is(err, ErrDamaged) || !errors.Is(err, ErrRestRead) || !strings.Contains(said, tt.want) ||
			!strings.Contains(said, fmt.Sprintf("at line %d:", second+tt.reported+1)) || !samePackets(got, []Packet{frames[0], frames[2]}) {
			t.Errorf("%s: got %d frames, %v; want %q at line %d", tt.pattern, len(got), err, tt.want, second+tt.reported+1)
		}
	}
}

func TestPrintedTraceCutAnywhere(t *testing.T) {
	frames := sessionFrames()[3:6]
	text := printout{true, 5}.of(frames)
	for cut := strings.Index(text, "ETHV2"); cut < len(text); cut += 3 {
		got, err := packetsOf([]byte(text[:cut]))
		whole := strings.Count(text[:cut], "ETHV2")
		if len(got) > 0 && !samePackets(got, frames[:len(got)]) || len(got) < whole-1 || len(got) < whole && err == nil || err != nil && !errors.Is(err, ErrCutShort) {
			t.Fatalf("cut after %q: got %d frames, %v", text[cut-40:cut], len(got), err)
		}
	}
	packed := gzipped(text)
	if _, err := packetsOf([]byte(packed[:len(packed)-30])); !errors.Is(err, ErrCutShort) {
		t.Errorf("in gzip: %v", err)
	}
}

// A trace that was not started with USRDTA(*MAX) keeps the start and the end of a long frame.
func TestFrameWithoutItsMiddleGivesNoFalseData(t *testing.T) {
	frames := sessionFrames()
	headersOf := func(frame []byte) int { return 14 + 20 + 4*int(frame[14+20+12]>>4) }
	long := slices.IndexFunc(frames, func(p Packet) bool { return len(p.Data) > headersOf(p.Data)+4 })
	whole := frames[long].Data
	headers := headersOf(whole)
	frames[long].Data = slices.Concat(whole[:headers+2], whole[len(whole)-2:])
	text := strings.Replace(printout{}.of(frames), "*MAX", "42", 1)
	for ending, want := range map[string]int{"2": headers, "*CALC": headers, "0": headers + 4} {
		got, err := packetsOf([]byte(strings.Replace(text, "*CALC", ending, 1)))
		if err != nil || len(got[long].Data) != want || got[long].Length != len(whole) {
			t.Errorf("with %s ending bytes: kept %d, %v; want %d", ending, len(got[long].Data), err, want)
		}
	}
}

func TestUnreadablePrintoutsSayWhy(t *testing.T) {
	text := printout{}.of(sessionFrames())
	inEBCDIC, _ := ebcdic.US().Encode(text[:100])
	for want, file := range map[string]string{
		"in EBCDIC; copy it": string(inEBCDIC),
		"not in English":     strings.ReplaceAll(text, "COMMUNICATIONS TRACE", "DFV-TRACE"),
		"a PDF":              "%PDF-1.4\n" + text,
		`at line 3: the trace is of a "SDLC" line`: strings.Replace(text, "ETHERNET", "SDLC", 1),
		"at line 4: the start date":                strings.Replace(text, ":   03/14/26", ":   33/44/26", 1),
		"at line 5: a record comes before":         text[strings.LastIndex(text, " COMM"):],
		"at line 1: the line is too long":          strings.Repeat(strings.ReplaceAll(text, "\n", " "), 50),
	} {
		if _, err := packetsOf([]byte(file)); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestSpoiltPrintoutsStayWithinTheirLengths(t *testing.T) {
	text := printout{true, 5}.of(sessionFrames())
	random := rand.New(rand.NewPCG(400, 23))
	for range 500 {
		spoilt := []byte(text)
		for range 20 {
			const likely = "0F:* \n\fSR.\x00"
			spoilt[random.IntN(len(spoilt))] = likely[random.IntN(len(likely))]
		}
		packets, _ := packetsOf(spoilt)
		for _, p := range packets {
			if len(p.Data) < 14 || len(p.Data) > p.Length {
				t.Fatalf("a frame of %d bytes has %d, in:\n%s", p.Length, len(p.Data), spoilt)
			}
		}
	}
}

func BenchmarkPrintedTrace(b *testing.B) {
	text := printout{true, 57}.of(slices.Repeat(sessionFrames(), 1000))
	b.SetBytes(int64(len(text)))
	b.ReportAllocs()
	for b.Loop() {
		r, err := NewReader(strings.NewReader(text))
		for err == nil {
			_, err = r.Next()
		}
		if !errors.Is(err, io.EOF) {
			b.Fatal(err)
		}
	}
}
