package proxy

import (
	"slices"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/decode/audit"
	"github.com/tn5250proxy/tn5250proxy/decode/screen"
	"github.com/tn5250proxy/tn5250proxy/internal/signon"
	"github.com/tn5250proxy/tn5250proxy/policy"
	"github.com/tn5250proxy/tn5250proxy/proxy/internal/lobby"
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
	logins   []login  // of the display's jobs

	// Of a sign-on that awaits the host's verdict:
	password string
	monocase bool

	up, down joiner // to the host, and from it
	owesMark bool   // the host's TIMING-MARK has had no answer
	own      []byte // answers that the decoder has had, and the host is to get
	expiry   *time.Timer

	resumed   bool
	inherited bool // the host's last record must not reach this client
	repainted bool // the client's last record was not the host's
}

// A login is a user who is signed on, and what is known of the password.
type login struct {
	user   string
	proof  *signon.Proof // nil if the proxy never saw it
	stored bool          // it is the rule's
}

func newKeeper(s *session) *keeper { return &keeper{session: s, closed: make(chan struct{})} }

// loggedIn returns a copy of the logins. k may be nil.
func (k *keeper) loggedIn() []login {
	if k == nil {
		return nil
	}
	return slices.Clone(k.logins)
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
	if k.claims.Note(vars); vars.Password() == decode.ClearPassword {
		k.password = string(vars.Value(decode.VarPassword))
	}
}

// observe takes the events of the decoder and the auditor.
func (k *keeper) observe(e decode.Event) {
	switch e := e.(type) {
	case *decode.DisplayRecord:
		if e.From == decode.Host && k.start() {
			k.inherited, k.repainted = k.display().Inherited(), false
		}
	case *decode.Telnet:
		hostAsks := e.From == decode.Host && e.Command == decode.DO
		if k.asked = k.asked || hostAsks && e.Option == decode.OptionNewEnviron; e.Option == decode.OptionTimingMark {
			k.owesMark = hostAsks
		}
	case *decode.Startup:
		k.system = e.System
	case *audit.SignOn:
		k.signedOn(e)
	case *audit.Failure:
		k.password = ""
	case *audit.SignOff:
		if i := slices.IndexFunc(k.logins, func(l login) bool { return l.user == e.User }); i >= 0 {
			k.logins = slices.Delete(k.logins, i, i+1)
		}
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

func (k *keeper) signedOn(e *audit.SignOn) {
	host := &k.session.host
	l := login{user: e.User, stored: e.Automatic && host.rule.SignOn != nil}
	if level, _ := host.guard.Level(); k.password != "" && !l.stored {
		l.proof = signon.NewProof(k.password, k.monocase || level == 0 || level == 1)
		k.session.server.running.Go(func() { l.proof.Prepare(k.closed) })
	}
	if !host.rule.Audit.Watch { // with no viewer to hide it from, the display need not remember it
		k.display().Release(k.password)
	}
	k.logins, k.password = append(k.logins, l), ""
}

// fromHost passes on what p completes.
func (k *keeper) fromHost(now time.Time, p []byte, out *rewrite.Output) {
	s := k.session
	p = k.down.join(p, k.started())
	if s.away.Load() == nil && !k.resumed {
		s.fromHost(now, p, out)
		return
	}
	for units := new(framing); len(p) > 0; {
		size, _ := units.next(p)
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
		k.session.fromHost(now, k.down.partial, out)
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
	out.ToHost = k.up.join(out.ToHost, k.started())
	if k.repainted { // the host would take a complaint for one about its own record
		size, end := new(framing).next(out.ToHost)
		if r, err := decode.ParseRecord(out.ToHost[:max(size-2, 0)]); end == endsRecord && err == nil && r.Flags&decode.DisplayError != 0 {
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
	switch gate := k.session.host.inspection.Load().gate; {
	case k.auditor().Stage() == audit.AtSignOn:
		return "it was at the sign-on screen"
	case k.auditor().Stage() != audit.SignedOn:
		return "nobody was known to be signed on"
	case !k.display().State().Exact || k.up.leaked || k.down.leaked || gate != nil && gate.held != nil:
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
