package pcap

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"os"
	"strings"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

const (
	quietAfter    = 250 * time.Millisecond
	socketBacklog = 16 << 20 // bytes that the kernel holds for a slow reader
)

// A Sniffer captures packets from a network interface. It sends nothing.
//
// It does not use gopacket's EthernetHandle, which knows only Ethernet, cuts
// frames to the MTU, and cannot be interrupted.
type Sniffer struct {
	socket  *os.File
	raw     syscall.RawConn
	frame   []byte // an SLL header, of which only the protocol is set, and the packet
	control []byte
	packet  Packet
	dropped int
}

// Sniff starts to capture. It needs the capability CAP_NET_RAW; without it, the
// error wraps [os.ErrPermission].
func Sniff(o SniffOptions) (*Sniffer, error) {
	index, err := interfaceIndex(o.Interface)
	if err != nil {
		return nil, err
	}
	if o.Promiscuous && index == 0 {
		return nil, errors.New(`promiscuous mode needs one interface, not "any"`)
	}
	// With no protocol, the socket receives nothing until its filter is in place.
	fd, err := unix.Socket(unix.AF_PACKET, unix.SOCK_DGRAM|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0)
	if errors.Is(err, os.ErrPermission) {
		program, _ := os.Executable()
		return nil, fmt.Errorf("sniffing needs the capability CAP_NET_RAW (%w): run as root, or grant it with: setcap cap_net_raw+ep %s",
			err, cmp.Or(program, "PROGRAM"))
	} else if err != nil {
		return nil, fmt.Errorf("opening a packet socket: %w", err)
	}
	s := &Sniffer{
		socket:  os.NewFile(uintptr(fd), o.Interface),
		frame:   make([]byte, sllSize+maxPacket),
		control: make([]byte, unix.CmsgSpace(16)),
		packet:  Packet{Link: LinkLinuxSLL, Interface: o.Interface},
	}
	if err = listenOn(fd, index, o); err == nil {
		s.raw, err = s.socket.SyscallConn()
	}
	if err != nil {
		s.Close()
		return nil, fmt.Errorf("sniffing on %s: %w", o.Interface, err)
	}
	return s, nil
}

func interfaceIndex(name string) (int, error) {
	if name == "any" {
		return 0, nil
	}
	all, err := net.Interfaces()
	if err != nil {
		return 0, fmt.Errorf("listing interfaces: %w", err)
	}
	var names []string
	for _, i := range all {
		if i.Name == name {
			return i.Index, nil
		}
		names = append(names, i.Name)
	}
	return 0, fmt.Errorf("there is no interface %q; choose from %s", name, strings.Join(append(names, "any"), ", "))
}

func listenOn(fd, index int, o SniffOptions) error {
	if o.Port != 0 {
		filter := portFilter(o.Port)
		program := unix.SockFprog{Len: uint16(len(filter)), Filter: &filter[0]}
		if err := unix.SetsockoptSockFprog(fd, unix.SOL_SOCKET, unix.SO_ATTACH_FILTER, &program); err != nil {
			return fmt.Errorf("setting the port filter: %w", err)
		}
	}
	if o.Promiscuous {
		request := unix.PacketMreq{Ifindex: int32(index), Type: unix.PACKET_MR_PROMISC}
		if err := unix.SetsockoptPacketMreq(fd, unix.SOL_PACKET, unix.PACKET_ADD_MEMBERSHIP, &request); err != nil {
			return fmt.Errorf("entering promiscuous mode: %w", err)
		}
	}
	// These options may fail. Capturing still works then, but drops more packets or has less exact timestamps.
	if unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, socketBacklog) != nil {
		_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUF, socketBacklog)
	}
	_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_TIMESTAMPNS_NEW, 1)

	all := binary.NativeEndian.Uint16([]byte{0, unix.ETH_P_ALL}) // in network order
	return unix.Bind(fd, &unix.SockaddrLinklayer{Protocol: all, Ifindex: index})
}

// portFilter is "tcp port N" in classic BPF, for packets that start at the IP header.
func portFilter(port uint16) []unix.SockFilter {
	const (
		loadByte = unix.BPF_LD | unix.BPF_B | unix.BPF_ABS
		loadPort = unix.BPF_LD | unix.BPF_H | unix.BPF_IND
		ifEqual  = unix.BPF_JMP | unix.BPF_JEQ | unix.BPF_K
	)
	// A jump counts the instructions that it skips.
	return []unix.SockFilter{
		0:  {Code: loadByte, K: 0},
		1:  {Code: unix.BPF_ALU | unix.BPF_RSH | unix.BPF_K, K: 4},
		2:  {Code: ifEqual, K: 4, Jf: 3}, // IPv4, else to 6
		3:  {Code: unix.BPF_LDX | unix.BPF_B | unix.BPF_MSH, K: 0},
		4:  {Code: loadByte, K: 9},
		5:  {Code: unix.BPF_JMP | unix.BPF_JA, K: 3}, // to 9
		6:  {Code: ifEqual, K: 6, Jf: 8},             // IPv6, else to 15
		7:  {Code: unix.BPF_LDX | unix.BPF_IMM, K: 40},
		8:  {Code: loadByte, K: 6},
		9:  {Code: ifEqual, K: unix.IPPROTO_TCP, Jf: 5},
		10: {Code: loadPort, K: 0},
		11: {Code: ifEqual, K: uint32(port), Jt: 2},
		12: {Code: loadPort, K: 2},
		13: {Code: ifEqual, K: uint32(port), Jf: 1},
		14: {Code: unix.BPF_RET | unix.BPF_K, K: maxPacket},
		15: {Code: unix.BPF_RET | unix.BPF_K, K: 0},
	}
}

// Next returns the next packet, which is valid until the next call, or [ErrQuiet].
func (s *Sniffer) Next() (*Packet, error) {
	if err := s.socket.SetReadDeadline(time.Now().Add(quietAfter)); err != nil {
		return nil, err
	}
	for {
		var (
			n, controlSize int
			from           unix.Sockaddr
			received       error
		)
		err := s.raw.Read(func(fd uintptr) bool {
			n, controlSize, _, from, received = unix.Recvmsg(int(fd), s.frame[sllSize:], s.control, 0)
			return !errors.Is(received, unix.EAGAIN)
		})
		if errors.Is(err, os.ErrDeadlineExceeded) {
			return nil, ErrQuiet
		} else if err = cmp.Or(err, received); err != nil {
			return nil, fmt.Errorf("sniffing on %s: %w", s.packet.Interface, err)
		}
		link, ok := from.(*unix.SockaddrLinklayer)
		if !ok || link.Hatype == unix.ARPHRD_LOOPBACK && link.Pkttype == unix.PACKET_OUTGOING {
			continue // loopback shows each packet going out, and again coming in
		}
		binary.NativeEndian.PutUint16(s.frame[sllSize-2:], link.Protocol) // still in network order
		s.packet.Time = arrival(s.control[:controlSize])
		s.packet.Data = s.frame[:sllSize+n]
		return &s.packet, nil
	}
}

// arrival returns the kernel's timestamp, the only control message asked for.
func arrival(control []byte) time.Time {
	stamp := after(control, unix.CmsgLen(0))
	if len(stamp) < 16 {
		return time.Now()
	}
	return time.Unix(int64(binary.NativeEndian.Uint64(stamp)), int64(binary.NativeEndian.Uint64(stamp[8:])))
}

// Dropped returns how many packets the kernel has dropped because they were not
// read in time.
func (s *Sniffer) Dropped() int {
	_ = s.raw.Control(func(fd uintptr) { // fails once the socket is closed, which leaves the last count
		if stats, err := unix.GetsockoptTpacketStats(int(fd), unix.SOL_PACKET, unix.PACKET_STATISTICS); err == nil {
			s.dropped += int(stats.Drops)
		}
	})
	return s.dropped
}

// Close ends the capture, and interrupts a call of Next.
func (s *Sniffer) Close() error { return s.socket.Close() }
