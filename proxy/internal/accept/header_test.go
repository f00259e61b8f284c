package accept

import (
	"bytes"
	"testing"
	"testing/iotest"
)

// FuzzProxyHeader checks that framing takes the header and not a byte of what
// follows, however the stream is cut.
func FuzzProxyHeader(f *testing.F) {
	const v2 = "\r\n\r\n\x00\r\nQUIT\n"
	f.Add([]byte("PROXY TCP4 10.0.0.9 10.0.0.1 4000 23\r\n\xff\xfb\x18"))
	f.Add([]byte("PROXY TCP6 ::ffff:10.0.0.9 ::1 4000 23\r\n"))
	f.Add([]byte("PROXY UNKNOWN\r\n\n"))
	f.Add([]byte(v2 + "\x21\x11\x00\x0c\x0a\x00\x00\x09\x0a\x00\x00\x01\x0f\xa0\x00\x17\x16\x03"))
	f.Add([]byte(v2 + "\x20\x00\x00\x00"))
	f.Add([]byte(v2 + "\x21\x31\xff\xff"))
	f.Fuzz(func(t *testing.T, stream []byte) {
		r := bytes.NewReader(stream)
		header, err := frameProxyHeader(r)
		bytewise, bytewiseErr := frameProxyHeader(iotest.OneByteReader(bytes.NewReader(stream)))
		if (err == nil) != (bytewiseErr == nil) || !bytes.Equal(header, bytewise) {
			t.Fatalf("whole: %q, %v; bytewise: %q, %v", header, err, bytewise, bytewiseErr)
		}
		if err != nil {
			return
		}
		if taken := stream[:len(stream)-r.Len()]; !bytes.Equal(header, taken) {
			t.Fatalf("took %q for the header %q", taken, header)
		}
		client, err := parseProxyHeader(header)
		if err != nil {
			return
		}
		if client.Addr().Is4In6() {
			t.Errorf("%v would count apart from its IPv4 form", client)
		}
		if _, err := parseProxyHeader(header[:len(header)-1]); err == nil {
			t.Errorf("%q holds more than the header", header)
		}
	})
}
