package pcap

import (
	"bytes"
	"strings"

	"github.com/tn5250proxy/tn5250proxy/internal/text/shellword"
)

// A FormatError wraps [ErrNotCapture]. Its message says what the file is instead, if that can be told, and how to make
// it readable.
type FormatError struct {
	// Path is the file's name, which the caller may set. The command that the message suggests then uses it.
	Path string

	format string // such as "a snoop file"; empty if unknown
	remedy string // in which {in} and {out} stand for files
}

func (e *FormatError) Error() string {
	in, ok := shellword.Path(e.Path)
	out, _ := shellword.Path(e.Path + ".pcapng")
	if !ok {
		in, out = "FILE", "OUT.pcapng"
	}
	message := ErrNotCapture.Error()
	if e.format != "" {
		message += ": it is " + e.format
	}
	return message + "; " + strings.NewReplacer("{in}", in, "{out}", out).Replace(e.remedy)
}

// Unwrap returns [ErrNotCapture].
func (e *FormatError) Unwrap() error { return ErrNotCapture }

const (
	// Editcap refuses a format in which each packet has a link type of its own, unless it is told one.
	useEditcap = "convert it with this command, adding -T ether if editcap refuses: editcap -F pcapng {in} {out}"
	useDump    = "on the host, write a pcap with: DMPCMNTRC CFGOBJ(line) CFGTYPE(*LIN) TOSTMF('/tmp/trace.pcap') FORMAT(*PCAP)"
)

// byMagic recognises, by their first bytes, the formats that people mistake for a capture. It returns nil for any
// other.
func byMagic(head []byte) *FormatError {
	has := func(magic string) bool { return bytes.HasPrefix(head, []byte(magic)) }
	if format := wiresharkFormat(head); format != "" {
		return &FormatError{format: format, remedy: useEditcap}
	}
	switch {
	case isETL(head):
		return &FormatError{format: "a Windows ETL trace", remedy: "convert it with: pktmon etl2pcap {in}, or if netsh made it: etl2pcapng {in} {out}"}
	case has("\xFD7zXZ\x00"):
		return &FormatError{format: "compressed with xz", remedy: "read it with: xz -dc {in} | tn5250proxy dissect -"}
	case has("PK\x03\x04"), has("7z\xBC\xAF"), bytes.HasPrefix(after(head, 257), []byte("ustar")):
		return &FormatError{format: "an archive", remedy: "unpack it first"}
	case has("%PDF-"):
		return &FormatError{format: "a PDF", remedy: "if it shows a communications trace, save the spooled file as text"}
	}
	return nil
}

// wiresharkFormat names the formats that Wireshark reads and that begin with a magic number.
func wiresharkFormat(head []byte) string {
	for _, known := range []struct{ magic, name string }{
		{"snoop\x00\x00\x00", "a snoop file"},
		{"GMBU", "a Network Monitor file"},
		{"RTSS", "a Network Monitor file"},
		{"iptrace ", "an AIX iptrace file"},
		{"TR\x00\x64\x00", "an HP-UX nettl file"},
		{"TRSNIFF data", "a Sniffer file"},
		{"XCP\x00", "a NetXray or Sniffer file"},
		{"ObserverPktBuffer", "an Observer file"},
		{"\x01\x10\x4C\x00", "a LANalyzer file"},
		{"\xAA\xAA\xAA\xAA", "a 5View file"},
		{"\x05VNF", "a Visual Networks file"},
		{"\x7Fver", "an OmniPeek file"},
		{"btsnoop\x00", "a btsnoop file"},
		{"EyeSDN", "an EyeSDN file"},
		{"Session Transcript", "a Catapult DCT2000 file"},
		{"+---------+---------------+", "a K12 text file"},
	} {
		if bytes.HasPrefix(head, []byte(known.magic)) {
			return known.name
		}
	}
	return ""
}

// isETL recognises a Windows ETL trace. The format has no magic number, so it looks for the system event that follows
// the first buffer's header.
func isETL(head []byte) bool {
	const bufferHeader, system32, system64, traceMarker = 72, 1, 2, 0xC0
	event := after(head, bufferHeader)
	return len(event) >= 8 && head[0] == 0 && head[3] == 0 && // the buffer's size, in whole KiB
		(event[2] == system32 || event[2] == system64) && event[3] == traceMarker && event[6] == 0 && event[7] == 0
}

// byText describes a file that has no known magic number. text is the start of the file, converted to UTF-8 if it was
// UTF-16.
func byText(text []byte) *FormatError {
	const titleInEBCDIC = "\xC3\xD6\xD4\xD4\xE4\xD5\xC9\xC3\xC1\xE3\xC9\xD6\xD5\xE2\x40\xE3\xD9\xC1\xC3\xC5"
	switch {
	case bytes.Contains(text, []byte(titleInEBCDIC)):
		return &FormatError{format: "an IBM i communications trace in EBCDIC", remedy: "copy it from the host as text, not as binary"}
	case bytes.Contains(text, []byte("ETHV2")):
		return &FormatError{format: "an IBM i communications trace that is not in English, or lacks its first page", remedy: useDump}
	}
	return &FormatError{remedy: "if Wireshark opens it, " + useEditcap}
}
