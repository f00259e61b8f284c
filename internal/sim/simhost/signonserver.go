package simhost

import (
	"bytes"
	"io"
	"net"
	"time"
)

// ServeSignOn is the host's sign-on server, as far as telling the password level.
// It ends as [Host.Serve] does.
func (h *Host) ServeSignOn(l net.Listener) error {
	return serveEach(l, func(conn net.Conn) {
		_ = conn.SetDeadline(time.Now().Add(linger))
		h.exchangeAttributes(conn)
	})
}

// exchangeAttributes answers only the request that IBM's own clients make.
func (h *Host) exchangeAttributes(conn io.ReadWriter) {
	const (
		ids     = "\x00\x00\xE0\x09\x00\x00\x00\x00\x00\x00\x00\x00"
		version = "\x00\x00\x00\x0A\x11\x01"
		stream  = "\x00\x00\x00\x08\x11\x02\x00\x0A"
		seed    = "\x00\x00\x00\x0E\x11\x03"
		want    = "\x00\x00\x00\x34" + ids + "\x00\x00\x70\x03" + version + "\x00\x00\x00\x01" + stream + seed
	)
	request := make([]byte, len(want)+8)
	if _, err := io.ReadFull(conn, request); err != nil || !bytes.HasPrefix(request, []byte(want)) {
		return
	}
	reply := []byte("\x00\x00\x00\x00" + ids + "\x00\x04\xF0\x03" + "\x00\x00\x00\x00" + version + "\x00\x07\x05\x00" + stream + seed + "hostseed")
	if level := h.cfg.PasswordLevel; level > 0 {
		reply = append(append(reply, "\x00\x00\x00\x07\x11\x19"...), byte(level))
	}
	reply[3] = byte(len(reply))
	_, _ = conn.Write(reply)
}
