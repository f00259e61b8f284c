package pcap

import (
	"fmt"
	"strconv"
	"strings"
)

const originHeading = "tn5250proxy-capture=1"

// An Origin says which session a capture made by the proxy holds. It is stored
// as the file's section comment.
type Origin struct {
	Session        string
	Client, Host   string // the real address and port
	Listener, Rule string
	CCSID          int
	Masked         bool
	HostName       string // as the policy names the host; empty in a capture of an earlier release
	TLS            bool   // the client connected with TLS; known only if HostName is set
}

// Comment returns o as lines of key=value, the first of which names the format.
func (o Origin) Comment() string {
	line := strings.NewReplacer("\n", " ", "\r", " ").Replace
	return fmt.Sprintf("%s\nsession=%s\nclient=%s\nhost=%s\nlistener=%s\nrule=%s\nccsid=%d\nmasked=%t\nhost_name=%s\ntls=%t", originHeading,
		line(o.Session), line(o.Client), line(o.Host), line(o.Listener), line(o.Rule), o.CCSID, o.Masked, line(o.HostName), o.TLS)
}

// ParseOrigin reads a section comment, and reports whether the proxy wrote it.
// Unknown keys are ignored, and characters that do not print become U+FFFD.
func ParseOrigin(comment string) (o Origin, ok bool) {
	heading, rest, _ := strings.Cut(comment, "\n")
	if strings.TrimSpace(heading) != originHeading {
		return Origin{}, false
	}
	for line := range strings.Lines(rest) {
		key, value, _ := strings.Cut(strings.TrimRight(line, "\r\n\x00"), "=")
		value = strings.Map(func(r rune) rune {
			if strconv.IsGraphic(r) {
				return r
			}
			return '\uFFFD'
		}, value)
		switch key {
		case "session":
			o.Session = value
		case "client":
			o.Client = value
		case "host":
			o.Host = value
		case "listener":
			o.Listener = value
		case "rule":
			o.Rule = value
		case "ccsid":
			o.CCSID, _ = strconv.Atoi(value) // zero is unknown
		case "host_name":
			o.HostName = value
		case "tls":
			o.TLS = value == "true"
		case "masked":
			o.Masked = value == "true"
		}
	}
	return o, true
}
