package proxy

import (
	"cmp"
	"encoding/json"
	"errors"
	"net"
	"net/netip"
	"os"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/policy"
	"github.com/tn5250proxy/tn5250proxy/proxy/internal/attempts"
	"github.com/tn5250proxy/tn5250proxy/proxy/internal/framing"
	"github.com/tn5250proxy/tn5250proxy/proxy/internal/lobby"
	"github.com/tn5250proxy/tn5250proxy/proxy/internal/resume"
	"github.com/tn5250proxy/tn5250proxy/rewrite"
)

// A snapshot is a session as it goes to the next process. Like all that it holds, it is a
// part of the hand-over's format.
type snapshot struct {
	Info      decode.Session
	LastHeard time.Time
	Since     time.Duration

	Host     hostSnapshot
	Listener listenerSnapshot
	Legs     [2]legSnapshot // by decode.Side
	Client   netip.AddrPort
	LastData time.Duration `json:",omitempty"`
	Hinted   bool          `json:",omitempty"`
	Captured bool          `json:",omitempty"`

	Negotiation json.RawMessage
	Decoder     json.RawMessage  `json:",omitempty"`
	Auditor     json.RawMessage  `json:",omitempty"`
	SignsOn     bool             `json:",omitempty"`
	Flight      *attempts.Flight `json:",omitempty"`
	Tried       time.Time        `json:",omitzero"` // all that the first release tells of a flight
	Keeper      *keeperSnapshot  `json:",omitempty"`
}

type hostSnapshot struct {
	Name, Address string
	CCSID         int
	PasswordLevel policy.Level
}

type listenerSnapshot struct {
	Name                   string
	Raw                    bool `json:",omitempty"`
	KeepAlive, IdleTimeout time.Duration
}

type legSnapshot struct {
	Received int64
	Opening  opening
	Piped    bool `json:",omitempty"`
}

type keeperSnapshot struct {
	Claims             lobby.Claims
	Identity           identity `json:",omitzero"`
	System, Password   string   `json:",omitempty"`
	Credentials        *resume.List
	Up, Down           framing.Joiner
	Asked, OwesMark    bool `json:",omitempty"`
	Resumed, Repainted bool `json:",omitempty"`

	Away *absenceSnapshot `json:",omitempty"`

	// The first release has these in place of Credentials. Its Password may also have been typed.
	Logins   []loginSnapshot `json:",omitempty"`
	Monocase bool            `json:",omitempty"`
}

type loginSnapshot struct {
	User   string
	Digest *resume.Secret `json:",omitempty"`
	Stored bool           `json:",omitempty"`
}

type absenceSnapshot struct {
	LastSeen, Since, Until time.Time
	resume.Guesses
}

// snapshot is for a session that stands still.
func (s *session) snapshot() (_ json.RawMessage, err error) {
	c, host, l := s.client.Load(), s.host.settings, s.listener
	to := snapshot{
		Info: s.info, LastHeard: s.lastActive(), Since: s.watch.since,
		Host:     hostSnapshot{host.Name, host.Address, host.CCSID, host.PasswordLevel},
		Listener: listenerSnapshot{l.Name, l.Raw, l.KeepAlive, l.IdleTimeout},
		Client:   c.address, LastData: c.lastData, Hinted: s.watch.hinted || s.host.tls != nil, Captured: s.tap.tap != nil, SignsOn: s.host.signsOn,
	}
	for side := range to.Legs {
		l := s.leg(decode.Side(side))
		to.Legs[side] = legSnapshot{l.received.Load(), s.watch.openings[side], l.tls != nil || l.piped()}
	}
	marshal := func(part json.Marshaler) json.RawMessage {
		data, failure := part.MarshalJSON()
		err = cmp.Or(err, failure)
		return data
	}
	if to.Negotiation = marshal(s.filter); s.host.decoder != nil {
		to.Decoder = marshal(s.host.decoder)
	}
	if in := s.host.inspection.Load(); in != nil {
		in.mu.Lock()
		defer in.mu.Unlock()
		to.Auditor = marshal(in.auditor)
		if in.gate != nil {
			to.Flight = in.gate.Flight()
		}
	}
	if s.keeper != nil {
		to.Keeper = s.keeper.snapshot()
	}
	if err != nil {
		return nil, err
	}
	return json.Marshal(to)
}

func (k *keeper) snapshot() *keeperSnapshot {
	to := &keeperSnapshot{
		Claims: k.claims, Identity: k.identity, System: k.system, Password: k.password, Credentials: k.credentials.now(),
		Up: k.up, Down: k.down, Asked: k.asked, OwesMark: k.owesMark, Resumed: k.resumed, Repainted: k.repainted,
	}
	if away := k.session.away.Load(); away != nil {
		to.Away = &absenceSnapshot{away.lastSeen, away.since, away.until, *away.guesses.Load()}
	}
	return to
}

func (from *snapshot) held() bool { return from.Keeper != nil && from.Keeper.Away != nil }

// restore returns a session that has yet to be started, for one that ghost stands for.
// The files stay the caller's.
func (from *snapshot) restore(ghost *session, files []*os.File) (*session, error) {
	s, err := from.revive(ghost)
	if err != nil {
		return nil, err
	}
	for _, side := range []decode.Side{decode.Host, decode.Client} {
		l, saved := s.leg(side), from.Legs[side]
		l.received.Store(saved.Received)
		if s.watch.openings[side] = saved.Opening; side == decode.Client && from.held() {
			l.retire()
		} else if files, err = l.inherit(files, saved.Piped); err != nil {
			s.host.close()
			return nil, err
		}
	}
	return s, nil
}

// revive is restore without the legs.
func (from *snapshot) revive(ghost *session) (*session, error) {
	l := &policy.Listener{Name: from.Listener.Name, Raw: from.Listener.Raw, KeepAlive: from.Listener.KeepAlive, IdleTimeout: from.Listener.IdleTimeout}
	s := ghost.server.newSession(&binding{l, ghost.policy}, ghost.started, nil)
	s.info, s.client.Load().address = from.Info, from.Client
	s.info.ID, s.client.Load().lastData = ghost.info.ID, from.LastData
	s.watch.since, s.watch.hinted = from.Since, from.Hinted
	s.watch.lastHeard.Store(int64(from.LastHeard.Sub(s.started)))
	if s.host.settings = s.policy.Hosts[from.Host.Name]; s.host.settings == nil { // of a listener that was no longer in the policy
		s.host.settings = &policy.Host{Name: from.Host.Name, Address: from.Host.Address, CCSID: from.Host.CCSID, PasswordLevel: from.Host.PasswordLevel}
	}
	return s, from.restoreProtocol(s)
}

func (from *snapshot) restoreProtocol(s *session) error {
	if s.listener.Raw {
		from.Keeper, from.Captured, s.filter = nil, false, new(rawFilter)
		return nil
	}
	s.host.speakTelnet(s.host.settings)
	if from.Keeper != nil {
		s.keeper = newKeeper(s)
	}
	negotiation, err := rewrite.Resume(s.rewriting(s.host.settings, policy.Facts{}), from.Negotiation)
	if err != nil {
		return err
	}
	s.filter = negotiation
	rule, _ := negotiation.Rule()
	s.host.adopt(rule)
	s.host.signsOn = from.SignsOn // only now, or it would be taken for a new attempt
	if from.Keeper != nil {
		from.Keeper.restore(s.keeper)
	}
	if s.keeper != nil && (s.keeper.started() || from.held()) && (s.keeper.settings() == nil || !s.keeper.started()) {
		return errors.New("the session's rule does not hold")
	}
	if in := s.host.inspection.Load(); in != nil {
		err = in.auditor.UnmarshalJSON(from.Auditor)
		if err == nil && from.Keeper != nil && from.Keeper.Credentials == nil {
			err = from.restoreLogins(s.keeper)
		}
	}
	return cmp.Or(err, s.host.decoder.UnmarshalJSON(from.Decoder))
}

func (from *keeperSnapshot) restore(k *keeper) {
	k.claims, k.identity, k.system, k.password, k.up, k.down = from.Claims, from.Identity, from.System, from.Password, from.Up, from.Down
	k.asked, k.owesMark, k.resumed, k.repainted = from.Asked, from.OwesMark, from.Resumed, from.Repainted
	if from.Credentials != nil {
		k.credentials.list = *from.Credentials
	}
}

// restoreLogins makes entries of what the first release kept in place of a list.
func (from *snapshot) restoreLogins(k *keeper) error {
	s, saved, list := k.session, from.Keeper, &k.credentials.list
	for _, l := range saved.Logins {
		list.Inherit(l.User, l.Digest, l.Stored)
	}
	var attempt struct {
		Attempting, Automatic bool
		Trying                string
	}
	err := json.Unmarshal(from.Auditor, &attempt)
	level, _ := s.host.guard.Level()
	list.AnyCase = saved.Monocase || level == 0 || level == 1
	if attempt.Automatic && s.host.rule.SignOn != nil {
		list.Stored(s.host.rule.SignOn.User)
	} else if attempt.Attempting {
		list.Automatic(cmp.Or(attempt.Trying, s.info.User), saved.Password)
	}
	if !attempt.Automatic { // its auditor did not keep the system's name
		k.auditor().Observe(time.Now(), &s.info, &decode.Startup{System: saved.System})
	}
	return err
}

var errFiles = errors.New("its sockets did not all arrive; the process may have run out of file descriptors")

// inherit takes the leg's sockets from the first files, and returns the others.
func (l *leg) inherit(files []*os.File, piped bool) (rest []*os.File, err error) {
	near, files, err := takeSocket[socket](files)
	if err != nil {
		return nil, err
	}
	tcp, isTCP := near.(*net.TCPConn)
	if piped {
		tcp, files, err = takeSocket[*net.TCPConn](files)
	}
	if err != nil || isTCP == piped {
		near.Close()
		return nil, cmp.Or(err, errFiles)
	}
	l.usePiped(near, tcp)
	return files, nil
}

func takeSocket[S socket](files []*os.File) (s S, rest []*os.File, _ error) {
	if len(files) == 0 {
		return s, nil, errFiles
	}
	conn, err := net.FileConn(files[0])
	if err != nil {
		return s, nil, cause(err)
	}
	s, ok := conn.(S)
	if !ok {
		conn.Close()
		return s, nil, errFiles
	}
	return s, files[1:], nil
}

// start is for a session that has been restored, and is now this process's.
func (from *snapshot) start(s *session) {
	c := s.client.Load()
	s.step(func(now time.Time, _ *rewrite.Output) {
		if from.Captured && s.server.tap != nil {
			s.tap.tap = s.server.tap(s.info)
			s.tap.tap.Keep(s.info.Rule)
			if s.tap.hostConnected(now, s.host.tcp); !from.held() {
				s.tap.clientConnected(now, c, nil)
			}
		}
		if in := s.host.inspection.Load(); in != nil && in.gate != nil {
			if !from.Tried.IsZero() {
				from.Flight = &attempts.Flight{Attempt: attempts.Attempt{Address: in.gate.address(), Limits: in.gate.Limits}, Since: from.Tried}
			}
			in.gate.Arrive(now, s.info.Terminal, from.Flight)
		}
		if k := s.keeper; k != nil && k.started() {
			s.server.roster.add(k.identity, s)
		}
		if from.held() {
			saved, away := from.Keeper.Away, s.keeper.newAbsence(now)
			away.lastSeen, away.since, away.until = saved.LastSeen, saved.Since, saved.Until
			away.guesses.Store(&saved.Guesses)
			s.await(away)
		}
		s.scheduleWatch()
	})
	if s.spawn(s.host.read); !from.held() {
		s.spawn(c.read)
	}
}
