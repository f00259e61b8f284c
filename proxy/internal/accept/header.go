package accept

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"time"

	proxyproto "github.com/pires/go-proxyproto"

	"github.com/tn5250proxy/tn5250proxy/proxy/internal/conn"
)

// fixedV2 is the size of the fixed part of a version 2 header, which ends in the length of the rest.
const fixedV2 = 16

// errLocal marks the header with which a load balancer checks the proxy's health.
var errLocal = errors.New("its PROXY header has the command LOCAL")

// readProxyHeader reads a PROXY protocol header of either version, and returns
// the client that it names, if any.
func readProxyHeader(socket net.Conn, limit time.Duration) (netip.AddrPort, error) {
	_ = socket.SetReadDeadline(time.Now().Add(limit)) // a closed socket fails the read too
	raw, err := frameProxyHeader(socket)
	_ = socket.SetReadDeadline(time.Time{})
	if err != nil {
		return netip.AddrPort{}, fmt.Errorf("it sent no PROXY header (%w)", conn.Cause(err))
	}
	return parseProxyHeader(raw)
}

func parseProxyHeader(raw []byte) (netip.AddrPort, error) {
	// The library takes UNKNOWN in version 1 for LOCAL, and refuses family UNSPEC.
	const command, family, local, proxied = 12, 13, 0x20, 0x21
	isWholeV2 := bytes.HasPrefix(raw, proxyproto.SIGV2) && len(raw) >= fixedV2 &&
		len(raw) == fixedV2+int(binary.BigEndian.Uint16(raw[fixedV2-2:]))
	if isWholeV2 {
		if raw[command] == local {
			return netip.AddrPort{}, errLocal
		} else if raw[command] == proxied && raw[family]>>4 == 0 {
			return netip.AddrPort{}, nil
		}
	}
	header, err := proxyproto.Read(bufio.NewReaderSize(bytes.NewReader(raw), len(raw)))
	if err != nil {
		return netip.AddrPort{}, fmt.Errorf("its PROXY header is malformed (%w)", err)
	}
	if source, _, ok := header.TCPAddrs(); ok && !header.Command.IsLocal() {
		return conn.AddrPort(source), nil
	}
	return netip.AddrPort{}, nil
}

// frameProxyHeader reads exactly the header. The library would read ahead into
// what follows, and takes a version 1 header only if it comes in one piece.
func frameProxyHeader(r io.Reader) ([]byte, error) {
	const (
		prefix    = 5
		longestV1 = 107
	)
	var header []byte
	more := func(n int) error {
		header = append(header, make([]byte, n)...)
		_, err := io.ReadFull(r, header[len(header)-n:])
		return err
	}
	err := more(prefix)
	switch {
	case err != nil:
	case !startsProxyHeader(header):
		err = errors.New("it began with something else")
	case header[0] == 'P':
		for err == nil && header[len(header)-1] != '\n' && len(header) < longestV1 {
			err = more(1)
		}
	default:
		if err = more(fixedV2 - prefix); err == nil {
			err = more(int(binary.BigEndian.Uint16(header[fixedV2-2:])))
		}
	}
	return header, err
}

func startsProxyHeader(p []byte) bool {
	return bytes.HasPrefix(p, proxyproto.SIGV1) || bytes.HasPrefix(p, proxyproto.SIGV2[:5])
}
