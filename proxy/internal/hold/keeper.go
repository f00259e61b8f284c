package hold

import (
	"slices"
	"strings"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/decode/audit"
	"github.com/tn5250proxy/tn5250proxy/policy"
	"github.com/tn5250proxy/tn5250proxy/proxy/internal/dialog"
	"github.com/tn5250proxy/tn5250proxy/proxy/internal/framing"
	"github.com/tn5250proxy/tn5250proxy/proxy/internal/resume"
	"github.com/tn5250proxy/tn5250proxy/rewrite"
)

// A Relay is a session as its own keeper sees it. The keeper calls the four methods that are added
// here with the session's lock held.
type Relay interface {
	Session
	Facts() policy.Facts
	// FromHost decodes and negotiates what the host has sent.
	FromHost(now time.Time, p []byte, out *rewrite.Output)
	// Answered decodes what the keeper tells the host.
	Answered(now time.Time, p []byte)
	// Repaint appends the records that bring a terminal's screen up to date. It reports false if the
	// display is not fully known.
	Repaint(dst []byte) (_ []byte, ok bool)
}

// Config holds the settings of a [Keeper].
type Config struct {
	Relay Relay
	Info  *decode.Session
	Host  *policy.Host
	Guard rewrite.Guard // for the host's password level
}

// A Keeper keeps a session ready to lose its client at any moment. It lets only whole records pass,
// notes the credentials that a returning client must give, and answers the host while there is no
// client. The session's lock guards it.
type Keeper struct {
	progress
	cfg         Config
	roster      *Roster
	credentials *credentials
	closed      chan struct{}

	// These are nil until the session's rule is known to have hold.
	settings *policy.Hold
	stored   *policy.SignOn
	auditor  *audit.Auditor

	hold              *Hold // nil while the session has a client
	expiry            *time.Timer
	own               []byte // answers that the decoder has had, and the host is to get
	restoresOldScreen bool   // the host's last record may restore a screen that an earlier client saved
}

// progress is the part of a keeper that goes into a snapshot as it is. Its field names are keys of the
// hand-over format.
type progress struct {
	Claims   dialog.Claims
	Asked    bool     `json:",omitempty"` // the host has asked for NEW-ENVIRON
	Identity Identity `json:",omitzero"`  // zero until the device has started
	System   string   `json:",omitempty"` // as the host's startup record had it
	Password string   `json:",omitempty"` // the clear-text password in the client's variables, until the device starts

	Up, Down  framing.Joiner // to the host, and from it
	OwesMark  bool           `json:",omitempty"` // the host's TIMING-MARK has had no answer
	Resumed   bool           `json:",omitempty"`
	Repainted bool           `json:",omitempty"` // the last record that the client got was a repaint by the proxy
}

// NewKeeper returns the keeper for a session that has not negotiated yet.
func (r *Roster) NewKeeper(cfg Config) *Keeper {
	closed := make(chan struct{})
	return &Keeper{cfg: cfg, roster: r, closed: closed, credentials: r.newCredentials(closed)}
}

// Adopt tells the keeper that the session's rule has hold. stored is the rule's stored password, or
// nil.
func (k *Keeper) Adopt(settings *policy.Hold, stored *policy.SignOn, auditor *audit.Auditor) {
	k.settings, k.stored, k.auditor = settings, stored, auditor
}

// Started reports whether the session is on the roster.
func (k *Keeper) Started() bool { return k.Identity.By != "" }

// Heard takes the client's variables as it sent them.
func (k *Keeper) Heard(vars decode.Vars) {
	if k.Started() {
		return
	}
	k.Claims.Note(vars)
	if vars.Password() == decode.ClearPassword {
		k.Password = string(vars.Value(decode.VarPassword))
	} else if SignsOn(vars) {
		k.Password = ""
	}
}

// SignsOn reports whether variables have a password or a ticket.
func SignsOn(vars decode.Vars) bool {
	return slices.ContainsFunc(vars, func(v decode.Var) bool {
		return len(v.Value) > 0 && (strings.EqualFold(v.Name, decode.VarPassword) || strings.EqualFold(v.Name, decode.VarTicket))
	})
}

// SignedOnAutomatically says that the host has been sent a password or a ticket with the variables.
func (k *Keeper) SignedOnAutomatically() {
	k.change(func(l *resume.List) {
		if k.stored != nil {
			l.Stored(k.stored.User)
		} else {
			l.Automatic(k.cfg.Info.User, k.Password)
		}
	})
}

func (k *Keeper) change(f func(*resume.List)) {
	if k.settings == nil {
		return
	}
	level, _ := k.cfg.Guard.Level()
	k.credentials.change(func(l *resume.List) {
		l.AnyCase = level == 0 || level == 1
		f(l)
	})
}

// Observe takes each of the decoder's events, with the auditor's evidence from it.
func (k *Keeper) Observe(event decode.Event, evidence audit.Evidence) {
	evidence.Invited, evidence.Failure = false, nil
	if evidence != (audit.Evidence{}) {
		k.change(func(l *resume.List) { l.Take(evidence, k.auditor.Display().Saves()) })
	}
	switch e := event.(type) {
	case *decode.DisplayRecord:
		if e.From == decode.Host && k.start() {
			k.restoresOldScreen = k.auditor.Display().Inherited()
			k.Repainted, k.Password = false, ""
		}
	case *decode.Telnet:
		hostAsks := e.From == decode.Host && e.Command == decode.DO
		k.Asked = k.Asked || hostAsks && e.Option == decode.OptionNewEnviron
		if e.Option == decode.OptionTimingMark {
			k.OwesMark = hostAsks
		}
	case *decode.Startup:
		k.System = e.System
	}
}

// start puts the session on the roster, if its rule has hold. It reports whether the session is there.
func (k *Keeper) start() (started bool) {
	if k.settings != nil && !k.Started() && k.cfg.Info.Terminal != "" {
		k.Identity = identityOf(k.settings.By, k.cfg.Host, k.cfg.Relay.Facts(), k.Claims)
		if !k.Asked {
			k.Identity = k.Identity.unasked()
		}
		k.roster.enter(k.cfg.Relay, k.Identity, k.credentials, nil)
	}
	return k.Started()
}

// FromHost passes on the whole records that p completes. While the session is held, it drops them
// after they are decoded. It reports false if the host has restored a screen that an earlier client
// saved, and that screen cannot be repainted for the present client.
func (k *Keeper) FromHost(now time.Time, p []byte, out *rewrite.Output) (ok bool) {
	relay := k.cfg.Relay
	p = k.Down.Join(p, k.Started())
	if k.hold == nil && !k.Resumed {
		relay.FromHost(now, p, out)
		return true
	}
	ok = true
	for units := new(framing.Splitter); len(p) > 0; {
		size, _ := units.Next(p)
		before, exact := len(out.ToClient), true
		k.restoresOldScreen = false
		relay.FromHost(now, p[:size], out)
		p = p[size:]
		if k.hold != nil {
			out.ToClient = out.ToClient[:before]
			k.answerHost(now)
		} else if k.restoresOldScreen {
			out.ToClient, exact = relay.Repaint(out.ToClient[:before])
			k.Repainted = true
		}
		ok = ok && exact
	}
	return ok
}

// HostClosed passes on the host's last, unfinished record. It does not after a resume, when the record
// may hold a screen that an earlier client saved.
func (k *Keeper) HostClosed(now time.Time, out *rewrite.Output) {
	if !k.Resumed {
		k.cfg.Relay.FromHost(now, k.Down.Partial, out)
	}
}

// answerHost gives the host the answers that need no terminal. Other questions wait until a client
// returns.
func (k *Keeper) answerHost(now time.Time) {
	answer := func(p []byte) {
		k.cfg.Relay.Answered(now, p)
		k.own = append(k.own, p...)
	}
	if k.OwesMark {
		answer(decode.AppendNegotiation(nil, decode.WONT, decode.OptionTimingMark))
	}
	display := k.auditor.Display()
	for r, ok := display.StandIn(); ok; r, ok = display.StandIn() {
		answer(r.Append(nil))
	}
}

// Regulate holds back an unfinished record from the client, and drops the client's negative response
// to a repaint.
func (k *Keeper) Regulate(out *rewrite.Output) {
	if len(out.ToHost) == 0 {
		return
	}
	out.ToHost = k.Up.Join(out.ToHost, k.Started())
	if k.Repainted { // the host would take the response to be about its own last record
		size, end := new(framing.Splitter).Next(out.ToHost)
		if r, err := framing.Parse(out.ToHost[:size]); end == framing.Record && err == nil && r.Flags&decode.DisplayError != 0 {
			out.ToHost = out.ToHost[size:]
		}
	}
}

// Conclude adds the keeper's own answers to a step, once the rest has been decoded.
func (k *Keeper) Conclude(out *rewrite.Output) {
	out.ToHost = append(out.ToHost, k.own...)
	k.own = nil
}

// WhyNotHoldable says why the session could not be held in its present state, in words that follow
// "because". It is empty if the session could be held.
func (k *Keeper) WhyNotHoldable() string {
	switch {
	case !k.Started():
		return "it was still negotiating"
	case k.auditor.Stage() == audit.AtSignOn && k.cfg.Info.SignedOn == "":
		return "it was at the sign-on screen"
	case k.credentials.empty():
		return "nobody was known to be signed on"
	case !k.auditor.Display().State().Exact || k.Up.Leaked || k.Down.Leaked:
		return "its screen was not fully known"
	}
	return ""
}

// Propose returns the hold that would begin now, for a client that was last heard from at lastSeen. If
// the session cannot be held, it returns the reason, in words that follow "because".
func (k *Keeper) Propose(now, lastSeen time.Time) (_ *Hold, whyNot string) {
	switch whyNot = k.WhyNotHoldable(); {
	case whyNot != "":
		return nil, whyNot
	case k.settings.By == policy.ByCert && k.Identity.Who == "":
		return nil, "the client had no certificate to be known by"
	case k.settings.By == policy.ByAddress && k.Identity.Who == "":
		return nil, "the client had no address to be known by"
	}
	holdFor, whyNot := k.credentials.now().HoldFor(resume.Loss{
		For: k.settings.For, PasswordAfter: k.settings.PasswordAfter, Silent: now.Sub(lastSeen), Shared: k.roster.doubts(k.Identity, k.cfg.Relay),
	})
	if whyNot != "" {
		return nil, whyNot
	}
	h := k.newHold(lastSeen, now, now.Add(holdFor))
	h.takeGuesses(resume.Guesses{}, nil)
	return h, ""
}

func (k *Keeper) newHold(lastSeen, since, until time.Time) *Hold {
	return &Hold{session: k.cfg.Relay, closed: k.closed, credentials: k.credentials, terms: terms{
		LastSeen: lastSeen, Since: since, Until: until, PasswordAfter: k.settings.PasswordAfter, For: k.settings.For,
		Identity: k.Identity, CCSID: k.cfg.Info.CCSID,
		Startup: decode.Startup{Code: decode.CodeStarted, System: k.System, Device: k.cfg.Info.Device},
		Query:   slices.Clone(k.auditor.Display().QueryReply()),
	}}
}

// Begin starts the hold. The keeper answers the host until h expires or [Keeper.Resume] is called.
func (k *Keeper) Begin(now time.Time, h *Hold) {
	k.hold, k.Up = h, framing.Joiner{}
	k.answerHost(now)
	k.credentials.setHeld(true)
	reason := h.expiry()
	k.expiry = time.AfterFunc(h.Until.Sub(now), func() { h.session.EndHold(h, reason) })
}

// Admits calls mayHave with the session's present credentials, and returns its result.
func (k *Keeper) Admits(mayHave func(*resume.List) bool) bool { return mayHave(k.credentials.now()) }

// Resume ends the hold for a client that has just been sent a repaint.
func (k *Keeper) Resume(client Identity) {
	k.expiry.Stop()
	k.credentials.setHeld(false)
	if k.Identity != client { // whoever asks for its old name from now on is someone else
		k.Identity = client
		k.roster.Remove(k.cfg.Relay)
		k.roster.enter(k.cfg.Relay, client, k.credentials, nil)
	}
	k.auditor.Display().ChangeTerminal()
	k.hold, k.Resumed, k.Repainted = nil, true, true
}

// Close takes a session that has ended or moved off the roster. Its device name and its slot must be
// free by then.
func (k *Keeper) Close() {
	if k.expiry != nil {
		k.expiry.Stop()
	}
	k.roster.Remove(k.cfg.Relay)
	close(k.closed)
}
