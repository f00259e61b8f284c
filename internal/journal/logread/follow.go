package logread

import (
	"cmp"
	"net/netip"
	"slices"

	"github.com/tn5250proxy/tn5250proxy/decode"
)

// A follower builds one session from its lines.
type follower struct {
	*Session
	series   *series // the series that its latest line came from
	draining bool    // its process has been told to stop
	shown    bool    // a screen has named its device, which the proxy's other lines do not know
}

// reader returns the method that reads an event of the given name, or nil if such an event says nothing of
// use.
func reader(event string) func(*follower, *line) {
	switch event {
	case "session.start":
		return (*follower).start
	case "session.terminal":
		return (*follower).terminal
	case "session.audit":
		return (*follower).audit
	case "environ":
		return (*follower).environ
	case "trial":
		return (*follower).trial
	case "device.collision":
		return (*follower).collision
	case "startup":
		return (*follower).startup
	case "device.shown":
		return (*follower).deviceShown
	case "printer.record":
		return (*follower).device
	case "user.signon", "user.failure", "profile.denied":
		return (*follower).signOn
	case "user.signoff":
		return (*follower).signOff
	case "session.hold":
		return (*follower).hold
	case "session.resume":
		return (*follower).resume
	case "session.end":
		return (*follower).end
	}
	return nil
}

func (f *follower) start(l *line) {
	f.Client = l.client()
	f.Listener = l.text("listener")
	f.Cert = l.text("cert")
	f.TLS = l.tls()
	f.HostName, f.HostAddress = l.text("host_name"), l.text("host")
	if f.TLS != Unknown { // a release that logs this also logs session.audit
		f.Audited = No
	} else if f.Cert != "" {
		f.TLS = Yes
	}
}

func (f *follower) terminal(l *line) { f.Terminal = cmp.Or(f.Terminal, l.text("terminal")) }
func (f *follower) audit(l *line)    { f.Rule, f.Audited = l.text("rule"), Yes }
func (f *follower) device(l *line)   { f.Device = cmp.Or(l.text("device"), f.Device) }

func (f *follower) deviceShown(l *line) {
	if !f.shown {
		f.Device, f.shown = l.text("device"), true
	}
}

func (f *follower) environ(l *line) {
	e := Environ{
		At: l.at, Vars: l.settings("vars"), Changed: l.settings("changed"), Removed: l.texts("removed"),
		Pool: l.text("pool"), Owner: l.text("owner"),
	}
	f.Rule = cmp.Or(l.text("rule"), f.Rule)
	if !f.shown {
		f.Device = cmp.Or(e.device(), f.Device)
	}
	if len(f.Environs) < maxRepeats || e.SentClearPassword() && f.Password() != "clear" {
		f.Environs = append(f.Environs, e)
	}
}

func (f *follower) trial(l *line) {
	f.Rule = cmp.Or(l.text("rule"), f.Rule)
	if len(f.Trials) < maxRepeats {
		f.Trials = append(f.Trials, Trial{
			At: l.at, Rule: l.text("rule"), Pool: l.text("pool"),
			Changed: l.settings("changed"), Removed: l.texts("removed"),
			Denied: l.text("denied"), Refused: l.text("refused"),
		})
	}
}

func (f *follower) collision(l *line) {
	f.Device = l.text("next")
	if len(f.Collisions) < maxRepeats {
		f.Collisions = append(f.Collisions, decode.Collision{Device: l.text("device"), Next: l.text("next")})
	}
}

func (f *follower) startup(l *line) {
	if verdict := (decode.Startup{Code: l.text("code")}); verdict.OK() || verdict.SignOnFailed() {
		f.device(l)
	}
}

// currentClient returns the client that has the session now, and whether that client uses TLS.
func (f *follower) currentClient() (netip.AddrPort, Flag) {
	for _, h := range slices.Backward(f.Holds) {
		if !h.Resumed.IsZero() {
			return h.Client, h.TLS
		}
	}
	return f.Client, f.TLS
}

// fillIn takes the client and the device from a line, in case the log lacks the session's start.
func (f *follower) fillIn(l *line) {
	f.Client = cmp.Or(f.Client, l.client())
	f.Device = cmp.Or(f.Device, l.text("device"))
}

func (f *follower) signOn(l *line) {
	f.fillIn(l)
	client, tls := f.currentClient()
	s := SignOn{
		At: l.at, User: l.text("user"), Client: client, TLS: tls,
		Automatic: l.get("automatic").Bool() || l.text("how") == "automatic",
		Failed:    l.event != "user.signon", OtherSystem: l.get("other_system").Bool(),
	}
	f.Audited = Yes
	f.SignOns = append(f.SignOns, s)
	if !s.Failed && !s.OtherSystem {
		f.LastUser = s.User
	}
}

func (f *follower) signOff(l *line) {
	f.fillIn(l)
	f.Audited = Yes
	for i, s := range slices.Backward(f.SignOns) {
		if s.User == l.text("user") && s.Off.IsZero() && !s.Failed && !s.OtherSystem {
			f.SignOns[i].Off = l.at
			return
		}
	}
	client, tls := f.currentClient()
	f.SignOns = append(f.SignOns, SignOn{Off: l.at, User: l.text("user"), Client: client, TLS: tls})
}

func (f *follower) hold(l *line) {
	f.fillIn(l)
	f.LastUser = cmp.Or(f.LastUser, l.text("signed_on"))
	f.Holds = append(f.Holds, Hold{At: l.at})
}

func (f *follower) resume(l *line) {
	f.fillIn(l)
	f.LastUser = cmp.Or(f.LastUser, l.text("signed_on"))
	if len(f.Holds) == 0 || !f.Holds[len(f.Holds)-1].Resumed.IsZero() {
		f.Holds = append(f.Holds, Hold{})
	}
	h := &f.Holds[len(f.Holds)-1]
	h.Resumed = l.at
	h.Client = l.client()
	h.TLS = l.tls()
	h.By = l.text("by")
}

func (f *follower) end(l *line) {
	f.fillIn(l)
	f.terminal(l)
	f.End, f.Ending = l.at, Ended
	f.Outcome = decode.Outcome(l.text("outcome"))
	f.Reason = l.text("reason")
	f.HostName = cmp.Or(f.HostName, l.text("host_name"))
	f.HostAddress = cmp.Or(l.text("host"), f.HostAddress)
	f.Rule = cmp.Or(l.text("rule"), f.Rule)
	f.LastUser = cmp.Or(l.text("signed_on"), f.LastUser)
	if !f.shown && (l.text("device") != "" || !f.Partial) {
		f.Device = l.text("device")
	}
	if f.Partial {
		f.Start = l.at.Add(-l.duration("duration"))
	}
	if f.TLS == Unknown && len(f.Holds) == 0 { // the last client is also the first
		f.TLS = l.tls()
		for i := range f.SignOns {
			f.SignOns[i].TLS = f.TLS
		}
	}
}
