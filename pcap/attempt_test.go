package pcap

import (
	"bytes"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
)

const (
	oldHello = "801C 01 0301 0003 0000 0010 00002F 00000000000000000000000000000000" // TLS 1.0, in the form of SSL 2
)

func tlsCall() *call { return newCall("10.0.0.7:40000", "10.0.0.1:992", 1, 2).connect() }

// apart wraps segments with the given time between them.
func apart(gap time.Duration, segments []wireSegment) []Packet {
	packets := rawPackets(segments)
	for i := range packets {
		packets[i].Time = epoch.Add(time.Duration(i) * gap)
	}
	return packets
}

// prohibited is a firewall's answer to the SYN of c.
func prohibited(c *call) Packet {
	from, protocol, head := "10.0.0.254", byte(1), "030D 0000 00000000"
	if c.ends[decode.Client].Addr().Is6() {
		from, protocol, head = "2001:db8::fe", 58, "0101 0000 00000000"
	}
	syn := c.segments[0].ip()
	message := append(testkit.Hex(head), syn[:len(syn)-16]...)
	return Packet{Time: epoch, Link: LinkRaw, Data: ipPacket(netip.MustParseAddr(from), c.ends[decode.Client].Addr(), protocol, message)}
}

func (a *audience) expectAttempt(t *testing.T, want string) {
	t.Helper()
	if len(a.attempts) != 1 || len(a.sessions) != 0 {
		t.Fatalf("got %d attempts and %d sessions", len(a.attempts), len(a.sessions))
	}
	e := a.attempts[0]
	if got := strings.Join(strings.Fields(fmt.Sprintln(e.Failure, e.By, e.Detail, e.Alert, e.Offered)), " "); !strings.HasPrefix(got, want) || e.Client.Port() < 2000 {
		t.Errorf("got %q from %v, want %q", got, e.Client, want)
	}
}

func TestAttempts(t *testing.T) {
	syn := func() *call { return plainCall().send(decode.Client, flagSYN, nil) }
	refusal, v6 := syn().send(decode.Host, flagRST|flagACK, nil).segments, bothFamilies(2000)[1]
	forged := rawPackets(plainCall().connect().send(decode.Host, flagRST, nil).segments)
	forged[3].Data[8] = 250 // its TTL
	greet := func(lines ...string) []Packet {
		return rawPackets(tlsCall().play(testkit.Steps(t, lines...)).hangUp(decode.Client).segments)
	}
	for want, packets := range map[string][]Packet{
		"refused host":     apart(time.Second/2, slices.Repeat(refusal, 3)), // as Windows tries
		"unanswered proxy": apart(8*time.Second, slices.Repeat(syn().segments, 5)),
		"half-open client": rawPackets(syn().send(decode.Host, flagSYN|flagACK, nil).send(decode.Client, flagRST, nil).segments),
		"closed host":      rawPackets(plainCall().connect().hangUp(decode.Host).segments),
		"closed client":    rawPackets(plainCall().connect().send(decode.Client, flagRST, nil).segments),
		"closed proxy the reset most likely came from something in between": forged,
		"silent client": apart(time.Second, plainCall().connect().hangUp(decode.Client).segments),
		"silent proxy":  apart(time.Second, plainCall().connect().segments),

		"unreachable proxy prohibited, from 10.0.0.254":   append(rawPackets(syn().segments), prohibited(syn())),
		"unreachable proxy prohibited, from 2001:db8::fe": append(rawPackets(v6.segments[:1]), prohibited(v6)),

		"tls host the host sent a fatal alert handshake failure up to TLS 1.0": greet("C "+oldHello, "H 150301 0002 0228"),
		"tls host the host sent a fatal alert internal error":                  greet("H 150303 0002 0250"),
		"tls client the host did not answer the hello":                         greet("C " + oldHello),
		"tls host the host sent something other than TLS":                      greet("C "+oldHello, "H fffd27 fffd18"),
		"tls client the client closed with no alert":                           greet("C "+oldHello, "H 150301 0002 0170 160301 0001 02"), // a mere warning
	} {
		t.Run(want, func(t *testing.T) {
			a, totals := dissectPackets(packets)
			a.expectAttempt(t, want)
			if totals.Attempts != 1 || totals.OtherConnections != 0 {
				t.Errorf("%+v", totals)
			}
		})
	}
}

// A recorder notes what one end of a connection writes.
type recorder struct {
	net.Conn
	note func(p []byte)
}

func (r recorder) Write(p []byte) (int, error) {
	r.note(bytes.Clone(p))
	return r.Conn.Write(p)
}

// handshake returns the packets of a real one.
func handshake(t *testing.T, caller, server *tls.Config) []Packet {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer l.Close()
	var mu sync.Mutex
	var wg sync.WaitGroup
	var steps []testkit.Step
	shake := func(conn net.Conn, err error, side func(net.Conn, *tls.Config) *tls.Conn, config *tls.Config) {
		if err != nil {
			t.Error(err)
			return
		}
		defer conn.Close()
		_ = side(recorder{conn, func(p []byte) {
			mu.Lock()
			defer mu.Unlock()
			steps = append(steps, testkit.Step{FromHost: config == server, Data: p})
		}}, config).Handshake()
	}
	wg.Go(func() { conn, err := l.Accept(); shake(conn, err, tls.Server, server) })
	conn, err := net.Dial("tcp", l.Addr().String())
	shake(conn, err, tls.Client, caller)
	wg.Wait()
	return rawPackets(tlsCall().play(testkit.Split(steps, 97)).hangUp(decode.Client).segments)
}

func TestRealHandshakes(t *testing.T) {
	cert := testkit.NewAuthority(t).Issue(t, "ibmi", "ibmi").Certificate
	for _, c := range []struct {
		caller *tls.Config
		want   string // empty for a session
	}{
		{&tls.Config{InsecureSkipVerify: true}, ""},
		{&tls.Config{InsecureSkipVerify: true, MaxVersion: tls.VersionTLS12}, ""},
		{&tls.Config{InsecureSkipVerify: true, MinVersion: tls.VersionTLS10, MaxVersion: tls.VersionTLS11},
			"tls host the host sent a fatal alert protocol version not supported TLS 1.1, TLS 1.0"},
		{&tls.Config{ServerName: "ibmi", RootCAs: x509.NewCertPool(), MaxVersion: tls.VersionTLS12}, "tls client the client sent a fatal alert bad certificate TLS 1.2"},
		{&tls.Config{InsecureSkipVerify: true, ServerName: "strict"}, "tls host the host sent an encrypted alert after its hello"},
		{&tls.Config{InsecureSkipVerify: true, ServerName: "strict", MaxVersion: tls.VersionTLS12}, "tls host the host sent a fatal alert after its hello"},
		{&tls.Config{ServerName: "ibmi", RootCAs: x509.NewCertPool()}, "tls client the client sent an encrypted alert TLS 1.3, TLS 1.2"},
	} {
		server := &tls.Config{Certificates: []tls.Certificate{cert}}
		if c.caller.ServerName == "strict" {
			server.ClientAuth = tls.RequireAnyClientCert
		}
		packets := handshake(t, c.caller, server)
		a, _ := dissectPackets(packets)
		if c.want != "" {
			a.expectAttempt(t, c.want)
		} else if s := a.only(t); !s.summary.Encrypted || s.summary.MidSession || a.attempts != nil {
			t.Errorf("%+v, and the attempts %v", s.summary, a.attempts)
		}

		d := NewDissector(Options{}) // which asks for no attempts
		for _, p := range packets {
			d.Add(&p)
		}
		d.Close()
		if d.Totals().Sessions != 1 {
			t.Errorf("%+v", d.Totals())
		}
	}
}

func TestPlainMeetsTLS(t *testing.T) {
	for want, lines := range map[string][]string{
		"the client sent a TLS hello":                                  {"H fffd27 fffd18", "C " + oldHello},
		`the host sent the TLS alert "protocol version not supported"`: {"C fffb18 fffb27", "H 150301 0002 0246"},
	} {
		a, _ := dissectPackets(rawPackets(tlsCall().play(testkit.Steps(t, lines...)).segments))
		if got := a.only(t).summary.StrayTLS; got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestAttemptsCountWhereASessionIsSeen(t *testing.T) {
	var segments []wireSegment
	refuse := func(from, to string) {
		segments = append(segments, newCall(from, to, 1, 2).send(decode.Client, flagSYN, nil).send(decode.Host, flagRST|flagACK, nil).segments...)
	}
	refuse("10.0.0.7:2000", "10.0.0.1:2323")
	refuse("10.0.0.7:2001", "10.0.0.2:2323")
	segments = append(segments, newCall("10.0.0.7:2002", "10.0.0.1:2323", 1, 2).connect().play(conversation()).segments...)
	refuse("10.0.0.7:2003", "10.0.0.1:2323")
	for port := range 3 * maxUnreported / 2 {
		refuse(fmt.Sprint("10.0.0.66:", 1024+port), fmt.Sprint("10.0.0.3:", 1024+port))
	}
	a, totals := dissectPackets(rawPackets(segments))
	if len(a.attempts) != 2 || a.attempts[0].Client.Port() != 2000 || a.attempts[1].Client.Port() != 2003 || totals.OtherConnections != 1+3*maxUnreported/2 {
		t.Errorf("got %d attempts, and %+v", len(a.attempts), totals)
	}
}

func TestWhoReallyEndedASession(t *testing.T) {
	const ttlAt, windowAt = 8, 34
	poke := func(c *call, back uint32, data string, answered bool) {
		for range 3 {
			c.next[decode.Host] -= back
			c.send(decode.Host, flagACK, []byte(data))
			c.next[decode.Host] += back - uint32(len(data))
			if answered {
				c.send(decode.Client, flagACK, nil)
			}
		}
	}
	for name, tc := range map[string]struct {
		then  func(c *call)
		spoil func(packets []Packet)
		want  string
	}{
		"a plain reset":        {then: func(*call) {}},
		"answered keep-alives": {then: func(c *call) { poke(c, 1, "", true) }},
		"empty keep-alives":    {then: func(c *call) { poke(c, 1, "", false) }, want: "the client stopped answering: it was last heard at CLOCK, and 3 keep-alives"},
		"those of one byte":    {then: func(c *call) { poke(c, 1, "x", false) }, want: "3 keep-alives"},
		"retransmissions":      {then: func(c *call) { poke(c.send(decode.Host, flagACK, []byte("abc")), 3, "abc", false) }, want: "3 retransmissions"},
		"after a close":        {then: func(c *call) { poke(c.send(decode.Client, flagFIN|flagACK, nil), 1, "", false) }},
		"a zero window": {func(c *call) { poke(c, 1, "", true) }, func(packets []Packet) {
			for i := 8; i < len(packets); i += 2 {
				clear(packets[i].Data[windowAt:][:2])
			}
		}, "the client stopped reading: its window was zero from CLOCK"},
		"a firewall's reset": {func(*call) {}, func(packets []Packet) { packets[len(packets)-1].Data[ttlAt] = 255 }, "in between: its TTL is 255, and the host's is 64"},
	} {
		c := plainCall().connect().play(conversation())
		tc.then(c)
		packets := apart(time.Second, c.send(decode.Host, flagRST, nil).segments)
		if tc.spoil != nil {
			tc.spoil(packets)
		}
		a, _ := dissectPackets(packets)
		s, want := a.only(t), strings.Replace(tc.want, "CLOCK", packets[8].Time.Format(time.TimeOnly), 1)
		if (s.summary.Ending.Cause == "") != (want == "") || !strings.Contains(s.end.Reason, want) {
			t.Errorf("%s: got %q, want %q", name, s.end.Reason, want)
		}
	}
}

func TestOneDirectionBlamesNobody(t *testing.T) {
	c := plainCall().play(conversation()[2:3])
	a, _ := dissectPackets(apart(time.Second, slices.Repeat(c.segments, 5)))
	if e := a.only(t).summary.Ending; e.Cause != "" {
		t.Error(e)
	}
}
