package proxy

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/policy"
	"github.com/tn5250proxy/tn5250proxy/proxy/internal/accept"
	"github.com/tn5250proxy/tn5250proxy/proxy/internal/attempts"
	"github.com/tn5250proxy/tn5250proxy/proxy/internal/conn"
	"github.com/tn5250proxy/tn5250proxy/proxy/internal/dialog"
	"github.com/tn5250proxy/tn5250proxy/proxy/internal/migrate"
	"github.com/tn5250proxy/tn5250proxy/rewrite"
)

// A restored is a session that has been rebuilt from a snapshot, but not started. It implements
// [migrate.Restored].
type restored struct {
	*session
	start func()
}

func (r restored) Start() {
	r.server.register(r.session)
	r.start()
}

func (r restored) Discard() {
	r.host.Close()
	r.client.Load().Close()
}

// Restore implements [migrate.Server].
func (m movableServer) Restore(remote *migrate.Remote, data json.RawMessage, files []*os.File) (_ migrate.Restored, err error) {
	var from snapshot
	if err := json.Unmarshal(data, &from); err != nil {
		return nil, fmt.Errorf("read its state: %w", err)
	}
	s := m.newSession(remote.ID(), remote.Entry().Started, accept.Binding{Policy: remote.Policy()})
	s.slot, s.access = remote.Slot, remote.Access()
	r := restored{s, func() { s.runTask(func() { s.startRestored(&from, remote) }) }}
	if from.Arrival != nil {
		r.start, err = s.restoreArrival(from.Arrival, files)
	} else if err = s.restore(&from); err == nil {
		err = s.restoreConns(&from, files)
	}
	if err != nil {
		r.Discard()
	}
	return r, err
}

// restoreArrival rebuilds a client that had no session yet, and returns the function that goes on with
// its arrival.
func (s *session) restoreArrival(from *arrivalSnapshot, files []*os.File) (start func(), err error) {
	p := s.Policy()
	hasListener := 0 <= from.Listener && from.Listener < len(p.Listeners)
	hasHost := hasListener && 0 <= from.Host && from.Host < len(p.Listeners[from.Listener].Hosts)
	if !hasHost || len(from.HostAddresses) == 0 {
		return nil, errors.New("its listener is not in its policy")
	}
	s.listener = p.Listeners[from.Listener]
	c := &accept.Client{
		Binding: accept.Binding{Listener: s.listener, Policy: p}, Conn: s.conn(decode.Client), Slot: s.slot, Session: s.ID(), Arrived: s.started,
		Address: from.Address, Cert: from.Cert, Host: s.listener.Hosts[from.Host], HostAddresses: from.HostAddresses,
		OverLimit: from.OverLimit, BarredFromHeader: from.BarredFromHeader,
	}
	_, err = c.Conn.Import(files, from.Encrypted, s.listener.KeepAlive)
	return func() {
		s.slot.Grant(from.OverLimit == nil, from.Address.Addr())
		go s.runTask(func() {
			var d *dialog.Dialog
			if from.Dialog != nil {
				d = dialog.Continue(c.Conn.Stream(), p.Limits.Handshake, *from.Dialog)
			}
			s.open(c, d)
		})
	}, err
}

// restore gives a new session all that is in a snapshot, except for its connections.
func (s *session) restore(from *snapshot) error {
	c, l := s.client.Load(), from.Listener
	s.listener = &policy.Listener{Name: l.Name, Raw: l.Raw, KeepAlive: l.KeepAlive, IdleTimeout: l.IdleTimeout}
	// The policy may lack the host, if the session began on a listener that a reload had left open.
	s.target = cmp.Or(s.Policy().Hosts[from.Host.Name], &policy.Host{Name: from.Host.Name, Address: from.Host.Address, CCSID: from.Host.CCSID, PasswordLevel: from.Host.PasswordLevel})
	from.Info.ID, from.Info.HostName = s.ID(), from.Host.Name
	from.Info.TLS = from.Info.TLS || from.Legs[decode.Client].Piped // earlier releases record TLS only in Legs
	s.info = from.Info
	c.address, c.lastData = from.Client, from.LastData
	s.silence.since, s.silence.hinted = from.Since, from.Hinted
	s.silence.lastHeard.Store(int64(from.LastHeard.Sub(s.started)))
	for side, saved := range from.Legs {
		s.conn(decode.Side(side)).Received.Store(saved.Received)
		s.silence.openings[side] = saved.Opening
	}
	conn.Join(c.Conn, &s.host)
	s.change(state{phase: relaying})
	if l.Raw {
		from.Keeper, from.Captured = nil, false
		s.filter = new(rawFilter)
		return nil
	}

	s.startDecoding(from.Keeper != nil)
	negotiation, err := rewrite.Resume(s.rewriteConfig(policy.Facts{}), from.Negotiation)
	if err != nil {
		return err
	}
	s.filter = negotiation
	s.adoptRule()
	s.signsOn = from.SignsOn // set after adoptRule, which would take it for a new attempt
	if in := s.inspection.Load(); in != nil {
		err = in.auditor.UnmarshalJSON(from.Auditor)
	}
	if err == nil && s.keeper != nil {
		err = s.keeper.Restore(from.Keeper, from.Auditor)
	}
	return cmp.Or(err, s.decoder.UnmarshalJSON(from.Decoder))
}

func (s *session) restoreConns(from *snapshot, files []*os.File) (err error) {
	files, err = s.host.Import(files, from.Legs[decode.Host].Piped, s.listener.KeepAlive)
	if err == nil && !from.Keeper.Held() {
		_, err = s.client.Load().Import(files, from.Legs[decode.Client].Piped, s.listener.KeepAlive)
	}
	return err
}

// startRestored starts a restored session, which takes the place of remote.
func (s *session) startRestored(from *snapshot, remote *migrate.Remote) {
	c := s.client.Load()
	s.slot.Grant(true, c.address.Addr())
	s.recount(from.Uncounted)
	s.access.Open(s.target, s.Policy())
	s.step(func(now time.Time, _ *rewrite.Output) {
		if remote.Entry().Info == nil {
			s.emit(now, &SessionMove{Arrived: true})
		}
		if from.Captured && s.server.tap != nil {
			s.tap.tap = s.server.tap(s.info)
			s.tap.tap.Keep(s.info.Rule)
			s.tap.hostConnected(now, s.host.Addrs())
			if !from.Keeper.Held() {
				s.tap.clientConnected(now, c, nil)
			}
		}
		if in := s.inspection.Load(); in != nil && in.gate != nil {
			if !from.Tried.IsZero() {
				from.Flight = &attempts.Flight{Attempt: attempts.Attempt{Address: in.gate.address(), Limits: in.gate.Limits}, Since: from.Tried}
			}
			in.gate.Restore(now, s.info.Terminal, from.Flight, from.Gate)
		}
		if from.Keeper.Held() {
			s.beginHold(now, s.keeper.SavedHold(from.Keeper, remote.LastHold()))
		}
		if s.keeper != nil {
			s.keeper.TakePlace(remote)
		}
		s.watchSilence()
	})
	s.read(&s.host)
	if !from.Keeper.Held() {
		s.read(c.Conn)
	}
}

// recount counts a session that has come from the old process against its rule's max_sessions, unless
// the old process did not count it.
func (s *session) recount(uncounted bool) {
	if s.rule == nil || uncounted {
		s.slot.Place.Release()
		return
	}
	s.slot.Place.Grant(s.rule, s.target.Name, s.filter.Facts())
}
