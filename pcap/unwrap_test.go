package pcap

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
)

func typeOf(ip []byte) []byte {
	if ip[0]>>4 == 4 {
		return be16(0x0800)
	}
	return be16(0x86DD)
}

// ethernet pads a short frame, as a network card does.
func ethernet(tags string, ip []byte) []byte {
	frame := slices.Concat(make([]byte, 12), testkit.Hex(tags), typeOf(ip), ip)
	return append(frame, make([]byte, max(60-len(frame), 0))...)
}

func tunnel(header string, inner []byte) []byte {
	return ethernet("", ipPacket(netip.MustParseAddr("192.0.2.1"), netip.MustParseAddr("192.0.2.2"), 47, append(testkit.Hex(header), inner...)))
}

type encapsulation struct {
	name string
	link LinkType
	wrap func(ip []byte) []byte
}

// overUDP carries a tunnel's header and packet to a port.
func overUDP(port int, header string, inner []byte) []byte {
	body := append(testkit.Hex(header), inner...)
	return ipPacket(netip.MustParseAddr("192.0.2.1"), netip.MustParseAddr("192.0.2.2"), 17, slices.Concat(be16(50000), be16(port), be16(8+len(body)), be16(0), body))
}

func pppOf(ip []byte) []byte {
	if ip[0]>>4 == 4 {
		return append(be16(0x21), ip...)
	}
	return append(be16(0x57), ip...)
}

func snapOf(ip []byte) []byte { return slices.Concat(testkit.Hex("AAAA03 000000"), typeOf(ip), ip) }

// frame is Ethernet with any type, and addresses that tshark takes for real ones.
func frame(rest ...[]byte) []byte {
	return slices.Concat(testkit.Hex("00005E005301 00005E005302"), slices.Concat(rest...))
}

func nflog(order binary.AppendByteOrder, ip []byte) []byte {
	family := map[byte]byte{4: 2, 6: 10}[ip[0]>>4]
	prefix := append(order.AppendUint16(order.AppendUint16([]byte{family, 0, 0, 0}, 7), 10), "in\x00\x00"...)
	return slices.Concat(order.AppendUint16(order.AppendUint16(prefix, uint16(4+len(ip))), 9), ip, make([]byte, -len(ip)&3))
}

// wifiFrame has three addresses; more holds any fields after the sequence number.
func wifiFrame(control, more string, body []byte) []byte {
	return append(testkit.Hex(control+"0000 00005E005301 00005E005302 00005E005303 0000"+more), body...)
}

func subframeOf(body []byte) []byte {
	sub := frame(be16(len(body)), body)
	return append(sub, make([]byte, -len(sub)&3)...)
}

var encapsulations = []encapsulation{
	{"raw", LinkRaw, func(ip []byte) []byte { return ip }},
	{"ethernet", LinkEthernet, func(ip []byte) []byte { return ethernet("", ip) }},
	{"vlan", LinkEthernet, func(ip []byte) []byte { return ethernet("8100 0007", ip) }},
	{"qinq", LinkEthernet, func(ip []byte) []byte { return ethernet("88A8 0007 8100 0008", ip) }},
	{"sll", LinkLinuxSLL, func(ip []byte) []byte { return slices.Concat(make([]byte, 14), typeOf(ip), ip) }},
	{"sll2", LinkLinuxSLL2, func(ip []byte) []byte { return slices.Concat(typeOf(ip), make([]byte, 18), ip) }},
	{"loopback", LinkNull, func(ip []byte) []byte { return slices.Concat([]byte{2, 0, 0, 0}, ip) }},
	{"gre", LinkEthernet, func(ip []byte) []byte { return tunnel(fmt.Sprintf("2000 %X 00000009", typeOf(ip)), ip) }},
	{"gretap", LinkEthernet, func(ip []byte) []byte { return tunnel("0000 6558", ethernet("", ip)) }},
	{"erspan1", LinkEthernet, func(ip []byte) []byte { return tunnel("0000 88BE", ethernet("", ip)) }},
	{"erspan2", LinkEthernet, func(ip []byte) []byte {
		return tunnel("1000 88BE 00000001 10000001 00000000", ethernet("8100 0007", ip))
	}},
	{"erspan3", LinkEthernet, func(ip []byte) []byte {
		return tunnel("1000 22EB 00000001 20000001 00000000 00000001 00000000 00000000", ethernet("", ip))
	}},
	{"vxlan", LinkEthernet, func(ip []byte) []byte { return ethernet("", overUDP(4789, "08000000 00000100", ethernet("", ip))) }},
	{"geneve", LinkEthernet, func(ip []byte) []byte { return ethernet("", overUDP(6081, "0000 6558 00000100", ethernet("", ip))) }},
	{"geneve with options", LinkEthernet, func(ip []byte) []byte {
		return ethernet("", overUDP(6081, fmt.Sprintf("0200 %X 00000100 01080301 00000007", typeOf(ip)), ip))
	}},
	{"tzsp", LinkEthernet, func(ip []byte) []byte { return ethernet("", overUDP(37008, "01000001 00 0A0101 01", ethernet("", ip))) }},
	{"ip in ip", LinkRaw, func(ip []byte) []byte {
		return ipPacket(netip.MustParseAddr("192.0.2.1"), netip.MustParseAddr("192.0.2.2"), map[byte]byte{4: 4, 6: 41}[ip[0]>>4], ip)
	}},
	{"mpls", LinkEthernet, func(ip []byte) []byte { return frame(testkit.Hex("8847 00010040 00011140"), ip) }},
	{"pseudowire", LinkEthernet, func(ip []byte) []byte { return frame(testkit.Hex("8847 00011140 00000000"), frame(typeOf(ip), ip)) }},
	{"bare pseudowire", LinkEthernet, func(ip []byte) []byte { return frame(testkit.Hex("8847 00011140"), frame(typeOf(ip), ip)) }},
	{"pppoe", LinkEthernet, func(ip []byte) []byte { return frame(testkit.Hex("8864 1100 0001"), be16(2+len(ip)), pppOf(ip)) }},
	{"vn-tag", LinkEthernet, func(ip []byte) []byte { return ethernet("8926 00000001", ip) }},
	{"snap", LinkEthernet, func(ip []byte) []byte { return frame(be16(8+len(ip)), snapOf(ip)) }},
	{"snap in a vlan", LinkEthernet, func(ip []byte) []byte { return frame(testkit.Hex("8100 0007"), be16(8+len(ip)), snapOf(ip)) }},
	{"ppp", linkPPP, func(ip []byte) []byte { return append(be16(0xFF03), pppOf(ip)...) }},
	{"compressed ppp", linkPPP, func(ip []byte) []byte { return pppOf(ip)[1:] }},
	{"cisco hdlc", linkCiscoHDLC, func(ip []byte) []byte { return slices.Concat(be16(0x0F00), typeOf(ip), ip) }},
	{"nflog", linkNFLog, func(ip []byte) []byte { return nflog(binary.LittleEndian, ip) }},
	{"802.11", linkWiFi, func(ip []byte) []byte { return wifiFrame("0801", "", snapOf(ip)) }},
	{"802.11 bridge", linkWiFi, func(ip []byte) []byte { return wifiFrame("8883", "00005E005304 0000 00000000", snapOf(ip)) }},
	{"802.11 aggregate", linkWiFi, func(ip []byte) []byte {
		return wifiFrame("8801", "8000", append(subframeOf(testkit.Hex("AAAA03 000000 88B5 00")), subframeOf(snapOf(ip))...))
	}},
	{"radiotap", linkRadiotap, func(ip []byte) []byte { // with two words of fields, a time, and the flag for padding
		return append(testkit.Hex("0000 1900 03000080 00000000 00000000 0000000000000000 20"), wifiFrame("8801", "0000 0000", snapOf(ip))...)
	}},
}

// fragments cuts an IP packet from [ipPacket] into parts of the given size.
func fragments(ip []byte, id, size int) (parts [][]byte) {
	head := map[byte]int{4: 20, 6: 48}[ip[0]>>4]
	for at, body := 0, ip[head:]; at < len(body); at += size {
		data, more := body[at:min(at+size, len(body))], 0
		if at+size < len(body) {
			more = 1
		}
		if head == 20 {
			parts = append(parts, slices.Concat(ip[:2], be16(20+len(data)), be16(id), be16(more<<13|at/8), ip[8:20], data))
		} else {
			parts = append(parts, slices.Concat(ip[:4], be16(8+len(data)), []byte{44}, ip[7:40], []byte{ip[40], 0}, be16(at|more), be32(uint32(id)), data))
		}
	}
	return parts
}

func fragmented(packets []Packet, shuffle func(parts [][]byte) [][]byte) (out []Packet) {
	for id, p := range packets {
		for _, p.Data = range shuffle(fragments(p.Data, id, 16)) {
			out = append(out, p)
		}
	}
	return out
}

func bothFamilies(port int) []*call {
	return []*call{
		newCall(fmt.Sprint("10.0.0.7:", port), "10.0.0.1:23", 1, 2).connect().play(conversation()),
		newCall(fmt.Sprint("[2001:db8::7]:", port+1), "[2001:db8::1]:23", 1, 2).connect().play(conversation()),
	}
}

func TestTsharkAgreesOnEveryWrapper(t *testing.T) {
	tshark, byLink, names := testkit.NeedProgram(t, "tshark"), map[LinkType][]Packet{}, map[string]string{}
	for i, e := range append(slices.Clone(encapsulations), encapsulation{name: "fragments"}) {
		for _, c := range bothFamilies(2000 + 2*i) {
			packets := fragmented(rawPackets(c.segments), slices.Clone)
			if e.wrap != nil {
				packets = e.packets(c.segments)
			}
			a, _ := dissectPackets(packets)
			a.only(t).expect(t, direct(conversation()))
			byLink[packets[0].Link] = append(byLink[packets[0].Link], packets...)
			names[fmt.Sprint(c.ends[decode.Client].Port())] = e.name
		}
	}
	payloads := map[string]string{}
	for _, packets := range byLink {
		cmd := exec.CommandContext(t.Context(), tshark, "-r", "-", "-Y", "telnet", "-T", "fields", "-e", "tcp.srcport", "-e", "tcp.dstport", "-e", "tcp.payload")
		cmd.Stdin = bytes.NewReader(pcapFile(binary.LittleEndian, packets))
		out, err := cmd.Output()
		if err != nil {
			t.Fatal(err)
		}
		for line := range strings.Lines(string(out)) {
			f := strings.Fields(line)
			payloads[f[0]+">"+f[1]] += f[2]
		}
	}
	for port, name := range names {
		for way, fromHost := range map[string]bool{port + ">23": false, "23>" + port: true} {
			if want := hex.EncodeToString(testkit.Stream(conversation(), fromHost)); payloads[way] != want {
				t.Errorf("%s, %s: tshark reads %q", name, way, payloads[way])
			}
		}
	}
}

func TestNFLogOfABigEndianMachine(t *testing.T) {
	e := encapsulation{link: linkNFLog, wrap: func(ip []byte) []byte { return nflog(binary.BigEndian, ip) }}
	a, _ := dissectPackets(e.packets(bothFamilies(2000)[0].segments))
	a.only(t).expect(t, direct(conversation()))
}

func TestFragmentsInAnyOrder(t *testing.T) {
	r := rand.New(rand.NewPCG(3, 4))
	for range 50 {
		for _, c := range bothFamilies(2000) {
			a, totals := dissectPackets(fragmented(rawPackets(c.segments), func(parts [][]byte) [][]byte {
				r.Shuffle(len(parts), func(i, j int) { parts[i], parts[j] = parts[j], parts[i] })
				return slices.Insert(parts, 1, parts[0]) // and one comes twice
			}))
			a.only(t).expect(t, direct(conversation()))
			if totals.Fragments != 0 {
				t.Fatalf("%+v", totals)
			}
		}
	}
}

func TestFragmentsAreBounded(t *testing.T) {
	const n = 2000
	d, last := NewDissector(Options{}), fragments(overUDP(9, "", make([]byte, 60_000)), 0, 1480)[40]
	for id := range n {
		copy(last[4:], be16(id))
		d.Add(&Packet{Time: epoch, Link: LinkRaw, Data: last})
		if d.layers.fragments.size > maxFragments+2*maxDatagram {
			t.Fatalf("%d bytes wait", d.layers.fragments.size)
		}
	}
	d.Close()
	if d.Totals().Fragments != n || d.layers.fragments.size != 0 {
		t.Errorf("%+v, and %d bytes are left", d.Totals(), d.layers.fragments.size)
	}
}

func TestSkippedPacketsAreCountedByKind(t *testing.T) {
	d, here := NewDissector(Options{}), netip.MustParseAddr("192.0.2.1")
	for _, p := range []Packet{
		{Link: LinkEthernet, Data: frame(be16(0x0806), make([]byte, 28))},
		{Link: LinkEthernet, Data: frame(be16(0x1234), make([]byte, 28))},
		{Link: LinkRaw, Data: ipPacket(here, here, 50, make([]byte, 28))},
		{Link: LinkRaw, Data: overUDP(53, "00", nil)},
		{Link: LinkRaw, Data: overUDP(51820, "00", nil)},
		{Link: linkWiFi, Data: wifiFrame("0841", "", make([]byte, 28))},
		{Link: 147, Data: []byte{1}},
	} {
		d.Add(&p)
	}
	want := []Skip{{"UDP", 2}, {"802.11 (encrypted)", 1}, {"ARP", 1}, {"EtherType 1234", 1}, {"IPsec (encrypted)", 1}, {"link type 147", 1}}
	if got := d.Skipped(); !slices.Equal(got, want) {
		t.Errorf("got %v", got)
	}
}

// A mirror may cut a packet, and an offloading card may overstate its length.
func TestIPLengthBeyondAWholeFrame(t *testing.T) {
	whole := direct(conversation())
	for name, c := range map[string]struct {
		spoil func(ip []byte) []byte
		want  []string
	}{
		"overstated": {func(ip []byte) []byte { return slices.Concat(ip[:2], be16(len(ip)+300), ip[4:]) }, whole},
		"cut":        {func(ip []byte) []byte { return ip[:len(ip)-9] }, slices.Concat(whole[:len(whole)-4], gapEvent(decode.Host, 9), whole[len(whole)-3:])},
	} {
		packets := rawPackets(plainCall().connect().play(conversation()).segments)
		packets[5].Data = c.spoil(packets[5].Data)
		a := new(audience)
		d := NewDissector(Options{Observer: a})
		if err := readInto(d, pcapFile(binary.LittleEndian, packets)); err != nil {
			t.Fatal(err)
		}
		d.Close()
		a.only(t).expect(t, c.want)
		if d.Totals().Snapped != 0 || d.Totals().Shortened != 1 {
			t.Errorf("%s: %+v", name, d.Totals())
		}
	}
}

// FuzzFrames takes packets with two bytes of length before each, so that the fuzzer
// need not find a file's header to reach the decoders.
func FuzzFrames(f *testing.F) {
	seed := func(packets []Packet) {
		var data []byte
		for _, p := range packets {
			data = slices.Concat(data, be16(len(p.Data)), p.Data)
		}
		f.Add(uint16(packets[0].Link), data)
	}
	for _, c := range bothFamilies(2000) {
		for _, e := range encapsulations {
			seed(e.packets(c.segments[:5]))
		}
		seed(fragmented(rawPackets(c.segments[:5]), slices.Clone))
		seed(append(rawPackets(c.segments[:1]), prohibited(c)))
	}
	seed(rawPackets(tlsCall().play(testkit.Steps(f, "C "+oldHello, "H 160301 0001 02 140301 0001 01 150301 0002 0228")).segments))
	f.Fuzz(func(t *testing.T, link uint16, data []byte) {
		var packets []Packet
		for len(data) > 2 {
			size := min(int(uint16At(data, 0)), len(data)-2)
			packets = append(packets, Packet{Time: epoch.Add(time.Duration(len(packets)) * time.Second), Link: LinkType(link), Data: slices.Clip(data[2:][:size])})
			data = data[2+size:]
		}
		a, totals := dissectPackets(packets)
		if totals.Sessions != len(a.sessions) || totals.Attempts != len(a.attempts) || totals.OtherConnections < 0 {
			t.Errorf("%+v, for %d sessions and %d attempts", totals, len(a.sessions), len(a.attempts))
		}
	})
}
