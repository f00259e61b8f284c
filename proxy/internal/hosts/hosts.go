// Package hosts connects to hosts. It remembers their last addresses for when DNS fails, and which of
// them speak plain Telnet.
package hosts

import (
	"cmp"
	"context"
	"errors"
	"net"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/tn5250proxy/tn5250proxy/proxy/internal/conn"
)

const (
	// connectTime is how long an address may take to accept. It is shorter if a standby follows,
	// because every new session waits it out for as long as the first address is down.
	connectTime, connectTimeWithStandby = 10 * time.Second, 4 * time.Second
	// staggerTime is how long one of a name's addresses has before the next is tried too.
	staggerTime = 300 * time.Millisecond
)

// A Dialer connects to hosts. It is safe for concurrent use, and must not be copied.
type Dialer struct {
	// Custom, unless nil, does all the connecting, and looks names up itself.
	Custom func(ctx context.Context, network, address string) (net.Conn, error)
	Names  Names

	plain sync.Map // the addresses that have spoken Telnet without TLS
}

// NotePlainTelnet says that an address has spoken Telnet without TLS.
func (d *Dialer) NotePlainTelnet(address string) { d.plain.LoadOrStore(address, true) }

// HasSpokenPlainTelnet reports whether [Dialer.NotePlainTelnet] has been called for an address.
func (d *Dialer) HasSpokenPlainTelnet(address string) bool {
	_, ok := d.plain.Load(address)
	return ok
}

// A Call is one attempt to connect.
type Call struct {
	Address    string
	Source     netip.Addr // if valid, the foreign address to connect from
	HasStandby bool
}

// DialContext is [Dialer.Dial] in the form of [net.Dialer.DialContext].
func (d *Dialer) DialContext(ctx context.Context, _, address string) (net.Conn, error) {
	return d.Dial(ctx, Call{Address: address})
}

// Dial connects to c.Address. The time that DNS takes does not count against the limit for connecting.
func (d *Dialer) Dial(ctx context.Context, c Call) (_ net.Conn, err error) {
	name, port, _ := net.SplitHostPort(c.Address) // checked by the policy
	var addrs []netip.Addr
	if d.Custom == nil {
		if addrs, err = d.Names.Find(ctx, name); err != nil {
			return nil, err
		}
	}
	limit := connectTime
	if c.HasStandby {
		limit = connectTimeWithStandby
	}
	ctx, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	if d.Custom != nil {
		socket, err := d.Custom(ctx, "tcp", c.Address)
		conn.PassUrgentData(socket)
		return socket, err
	}

	dialer := net.Dialer{KeepAlive: -1, Control: conn.Prepare(c.Source.IsValid())}
	if c.Source.IsValid() {
		dialer.LocalAddr = net.TCPAddrFromAddrPort(netip.AddrPortFrom(c.Source, 0))
		addrs = slices.DeleteFunc(slices.Clone(addrs), func(a netip.Addr) bool { return a.Is4() != c.Source.Is4() })
	}
	return firstToAccept(addrs, func(a netip.Addr) (net.Conn, error) {
		return dialer.DialContext(ctx, "tcp", net.JoinHostPort(a.String(), port))
	})
}

// firstToAccept dials the addresses at staggered times, and returns the first connection that is made.
// If all fail, it returns the first failure. The caller must cancel the other dials.
func firstToAccept(addrs []netip.Addr, dial func(netip.Addr) (net.Conn, error)) (_ net.Conn, failure error) {
	if len(addrs) == 1 {
		return dial(addrs[0])
	}
	type result struct {
		socket net.Conn
		err    error
	}
	results, over := make(chan result), make(chan struct{})
	defer close(over)
	for running := 0; running > 0 || len(addrs) > 0; {
		var next <-chan time.Time
		if len(addrs) > 0 {
			go func(a netip.Addr) {
				socket, err := dial(a)
				select {
				case results <- result{socket, err}:
				case <-over:
					if err == nil {
						socket.Close()
					}
				}
			}(addrs[0])
			addrs = addrs[1:]
			running++
			next = time.After(staggerTime)
		}
		select {
		case r := <-results:
			if r.err == nil {
				return r.socket, nil
			}
			failure = cmp.Or(failure, r.err)
			running--
		case <-next:
		}
	}
	return nil, cmp.Or(failure, errors.New("it has no address of the client's IP version, which keep_source needs"))
}
