package proxy

import (
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/decode/audit"
	"github.com/tn5250proxy/tn5250proxy/decode/screen"
	"github.com/tn5250proxy/tn5250proxy/policy"
	"github.com/tn5250proxy/tn5250proxy/proxy/internal/framing"
	"github.com/tn5250proxy/tn5250proxy/proxy/internal/lobby"
	"github.com/tn5250proxy/tn5250proxy/proxy/internal/resume"
	"github.com/tn5250proxy/tn5250proxy/rewrite"
)

// A keeper keeps a session fit to lose its client at any moment: it lets only whole
// records pass, notes who could claim the session, and stands in for the terminal while
// there is none. The session's lock guards it.
type keeper struct {
	session *session
	closed  chan struct{} // once the session is over, and its name and seat are free

	claims   lobby.Claims
	asked    bool     // for them, by the host
	identity identity // zero until the device has started
	system   string   // as the host's startup record had it

	credentials *credentials
	password    string // among the client's variables, in clear; it is kept only until the device starts

	up, down framing.Joiner // to the host, and from it
	owesMark bool           // the host's TIMING-MARK has had no answer
	own      []byte         // answers that the decoder has had, and the host is to get
	expiry   *time.Timer

	resumed   bool
	inherited bool // the host's last record must not reach this client
	repainted bool // the client's last record was not the host's
}

func newKeeper(s *session) *keeper {
	closed := make(chan struct{})
	k := &keeper{session: s, closed: closed, credentials: newCredentials(s.server, closed)}
	s.credentials.Store(k.credentials)
	return k
}

func (k *keeper) started() bool { return k.identity.By != "" }

func (k *keeper) settings() *policy.Hold { return k.session.policy.Holding(k.session.host.rule) }

func (k *keeper) auditor() *audit.Auditor { return k.session.host.inspection.Load().auditor }

func (k *keeper) display() *screen.Tracker { return k.auditor().Display() }

// heard takes the client's variables as it sent them.
func (k *keeper) heard(vars decode.Vars) {
	if k.started() {
		return
	}
	k.claims.Note(vars)
	if vars.Password() == decode.ClearPassword {
		k.password = string(vars.Value(decode.VarPassword))
	} else if signsOn([]decode.Vars{vars}) {
		k.password = ""
	}
}

// signedOnAutomatically says that the host has been sent a password or a ticket with the variables.
func (k *keeper) signedOnAutomatically() {
	s := k.session
	if k.settings() == nil {
		return
	}
	k.change(func(l *resume.List) {
		if stored := s.host.rule.SignOn; stored != nil {
			l.Stored(stored.User)
		} else {
			l.Automatic(s.info.User, k.password)
		}
	})
}

// take follows who is at the display.
func (k *keeper) take(e audit.Evidence) {
	e.Invited, e.Failure = false, nil
	if e != (audit.Evidence{}) && k.settings() != nil {
		k.change(func(l *resume.List) { l.Take(e, k.display().Saves()) })
	}
}

func (k *keeper) change(f func(*resume.List)) {
	level, _ := k.session.host.guard.Level()
	k.credentials.change(func(l *resume.List) {
		l.AnyCase = level == 0 || level == 1
		f(l)
	})
}

// observe takes the decoder's events.
func (k *keeper) observe(e decode.Event) {
	switch e := e.(type) {
	case *decode.DisplayRecord:
		if e.From == decode.Host && k.start() {
			k.inherited, k.repainted, k.password = k.display().Inherited(), false, ""
		}
	case *decode.Telnet:
		hostAsks := e.From == decode.Host && e.Command == decode.DO
		if k.asked = k.asked || hostAsks && e.Option == decode.OptionNewEnviron; e.Option == decode.OptionTimingMark {
			k.owesMark = hostAsks
		}
	case *decode.Startup:
		k.system = e.System
	}
}

// start puts the session on the roster, if its rule holds.
func (k *keeper) start() (started bool) {
	s := k.session
	if hold := k.settings(); hold != nil && !k.started() && s.info.Terminal != "" {
		if k.identity = identityOf(hold.By, s.host.settings, s.filter.Facts(), k.claims); !k.asked {
			k.identity = k.identity.unasked()
		}
		s.server.roster.add(k.identity, s)
	}
	return k.started()
}

// fromHost passes on what p completes.
func (k *keeper) fromHost(now time.Time, p []byte, out *rewrite.Output) {
	s := k.session
	p = k.down.Join(p, k.started())
	if s.away.Load() == nil && !k.resumed {
		s.fromHost(now, p, out)
		return
	}
	for units := new(framing.Splitter); len(p) > 0; {
		size, _ := units.Next(p)
		before, exact := len(out.ToClient), true
		k.inherited = false
		switch s.fromHost(now, p[:size], out); {
		case s.away.Load() != nil:
			out.ToClient = out.ToClient[:before]
			k.standIn(now)
		case k.inherited:
			out.ToClient, exact = s.host.inspection.Load().repaint(out.ToClient[:before])
			k.repainted = true
		}
		if p = p[size:]; !exact {
			s.abort(decode.Failed, "The host restored a screen that an earlier connection had saved, and the proxy does not know what was on it.")
		}
	}
}

// hostClosed passes on a last record that is unfinished, unless it may be an image.
func (k *keeper) hostClosed(now time.Time, out *rewrite.Output) {
	if !k.resumed {
		k.session.fromHost(now, k.down.Partial, out)
	}
}

// standIn gives the host the answers that need no terminal. Other questions wait for one.
func (k *keeper) standIn(now time.Time) {
	if k.owesMark {
		k.answer(now, decode.AppendNegotiation(nil, decode.WONT, decode.OptionTimingMark))
	}
	for r, ok := k.display().StandIn(); ok; r, ok = k.display().StandIn() {
		k.answer(now, r.Append(nil))
	}
}

func (k *keeper) answer(now time.Time, p []byte) {
	k.session.host.decoder.FeedParsed(now, p, nil)
	k.own = append(k.own, p...)
}

// regulate takes out of a step what the host must not get, or not yet.
func (k *keeper) regulate(out *rewrite.Output) {
	if len(out.ToHost) == 0 {
		return
	}
	out.ToHost = k.up.Join(out.ToHost, k.started())
	if k.repainted { // the host would take a complaint for one about its own record
		size, end := new(framing.Splitter).Next(out.ToHost)
		if r, err := framing.Parse(out.ToHost[:size]); end == framing.Record && err == nil && r.Flags&decode.DisplayError != 0 {
			out.ToHost = out.ToHost[size:]
		}
	}
}

// conclude ends a step. It lets go of a session that will never be held.
func (k *keeper) conclude(out *rewrite.Output) {
	s := k.session
	out.ToHost, k.own = append(out.ToHost, k.own...), nil
	if k.started() {
		hindrance := k.hindrance()
		s.client.Load().impatient.Store(hindrance == "")
		if hindrance != "" && s.away.Load() != nil {
			s.abort(decode.Stopped, "The session could be held no longer, because "+hindrance+".")
		}
	} else if _, decided := s.filter.Rule(); decided && k.settings() == nil || s.info.Terminal != "" && s.info.Kind != decode.Display {
		s.keeper = nil
	}
}

// hindrance says why the session as it stands could not do without a client, or is empty.
func (k *keeper) hindrance() string {
	switch {
	case k.auditor().Stage() == audit.AtSignOn && k.session.info.SignedOn == "":
		return "it was at the sign-on screen"
	case k.credentials.empty():
		return "nobody was known to be signed on"
	case !k.display().State().Exact || k.up.Leaked || k.down.Leaked:
		return "its screen was not fully known"
	}
	return ""
}

func (k *keeper) close() {
	if k.expiry != nil {
		k.expiry.Stop()
	}
	if k.started() {
		k.session.server.roster.remove(k.identity, k.session)
	}
	close(k.closed)
}
