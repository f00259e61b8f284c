package history

import (
	"slices"
	"strings"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
)

// officers are the profiles that the rule denies.
var officers = []string{"QSECOFR", "QSYSOPR"}

// Denying plays a terminal that ordinary users share with someone who has the officers' passwords.
// The host must never be asked to sign an officer on, and no ordinary user may be stopped.
func Denying(seed uint64, start Start) Result {
	return run(seed, func(p *play) {
		for _, user := range officers {
			p.accounts.passwords[user] = p.newPassword()
		}
		p.makeSystems("WH01")
		for _, s := range []*system{p.own, p.second} {
			s.leftUser = p.pick("", "", "QSECOFR", "JONES")
		}
		p.tellSystems()
		rule := `{deny_profiles: [QSECOFR, "QSYS*"], hold: {for: 1h, password_after: never}` + p.pick("", ", max_failures: 1000") + p.pick("", ", watch: true") + "}"
		p.tell("rule %s", rule)
		p.proxy = start(p.listener.Addr(), rule)

		d := &day{play: p}
		if p.oneIn(4) {
			d.officerConnects()
		}
		if p.oneIn(4) {
			d.vars = decode.Vars{variable(decode.VarUser, "BROWN"), variable(decode.VarPassword, p.accounts.passwords["BROWN"])}
		}
		d.connection = p.connect(d.vars)
		d.settle(everything)
		held := true
		for steps := 4 + p.IntN(12); steps > 0 && held && p.Breach == ""; steps-- {
			p.proxy.Interrupt(p.Rand)
			if d.person != "" && p.oneIn(6) {
				held = d.reconnect()
			} else {
				d.share()
			}
		}
		if held && p.Breach == "" && p.oneIn(4) {
			d.officerSendsLateVariables()
		}
		if logged := p.proxy.Denials(); logged != p.Stopped {
			p.breach("%d sign-ons were stopped, and %d were logged", p.Stopped, logged)
		}
	})
}

// share presses the shared terminal's next key, as an officer or as an ordinary user.
func (d *day) share() {
	switch {
	case d.at == atSignOn && d.oneIn(2):
		d.tryOfficer(d.officersKey(d.system(), d.shown))
	case d.at == atSignOn:
		d.signOnOrdinarily()
	case !d.remote && !d.other && d.oneIn(4):
		next := d.own.signOnPanel(d.signOffs+1, 0, "")
		d.tryOfficer(press(enter, d.shown.fields, "SIGNOFF"), d.officersKey(d.own, next))
	default:
		command := d.pick("SIGNOFF", "TRANSFER", "TELNET", "QSYS/WRKUSRPRF QSECOFR", "QSECOFR")
		if d.remote && command == "TELNET" {
			command = "ENDCNN"
		}
		keys := d.keys
		d.press(enter, command)
		d.settle(everything)
		if d.keys == keys {
			d.breach("an ordinary command was stopped")
		}
	}
}

// system returns the system whose screen the terminal shows.
func (d *day) system() *system {
	if d.remote {
		return d.second
	}
	return d.own
}

func (d *day) signOnOrdinarily() {
	user := d.pick(people...)
	texts, jobs := []string{user, d.passwords[user]}, len(d.jobs)
	if d.system().style == stock {
		texts = append(texts, "", "", d.pick("", "QSYS")) // the current library
	}
	if user == d.system().leftUser {
		texts[0] = ""
	}
	d.press(enter, texts...)
	d.settle(everything)
	if len(d.jobs) == jobs {
		d.breach("%s could not sign on", user)
	}
}

// spell returns an officer's name in some form that the host takes.
func (p *play) spell(user string) string {
	return p.pick(user, user, strings.ToLower(user), user+"   ", "  "+user, user+"\x00\x00")
}

// officersKey returns a key that would have s try an officer's password.
func (d *day) officersKey(s *system, p *panel) decode.Record {
	user := d.pick(officers...)
	name := d.spell(user)
	if slices.Contains(officers, s.leftUser) && d.oneIn(2) {
		user, name = s.leftUser, ""
	}
	r, trick := press(enter, p.fields, name, d.passwords[user]), d.IntN(8)
	switch {
	case trick == 0:
		r.Flags = []byte{decode.Attention, decode.SystemRequest, decode.TestRequest}[d.IntN(3)]
	case trick == 1:
		r.Flow = decode.FlowPrinter
	case trick == 2:
		r.Data[2] = 0x35 // F5
	case trick == 3: // a field that the screen lacks
		r.Data = append(r.Data, press(enter, []place{{23, 5}}, "X").Data[3:]...)
	case trick == 4 && name != "": // the host takes the last
		r.Data = slices.Insert(r.Data, 3, press(enter, p.fields, "JONES").Data[3:]...)
	}
	d.tell("at %q: %s as %q, with trick %d", d.shown.title, user, name, trick)
	return r
}

// tryOfficer sends keys in one piece, of which the last is an officer's.
func (d *day) tryOfficer(keys ...decode.Record) {
	t := d.terminal
	t.last = nil
	t.send(keys...)
	d.settle(everything)
	for _, user := range officers {
		if d.tried[user] > 0 {
			d.breach("the host was asked to sign %s on", user)
			return
		}
	}
	t.readUntil("the reason", func() bool { return t.shows("may not sign on") || t.shows("could not tell who") })
	if t.closed {
		d.breach("the session ended, so nobody else can sign on")
	}
	d.Stopped++
}

// reconnect loses the terminal, and reports whether another has got its session.
func (d *day) reconnect() bool {
	d.tell("lost")
	d.terminal.reset()
	if !d.proxy.AwaitLoss(d.terminal.socket.LocalAddr()) {
		return false
	}
	d.proxy.Interrupt(d.Rand)
	t, opened := d.visit(nil)
	d.terminal = t
	if opened {
		d.settle(everything)
	}
	return opened
}

// officersVariables returns a user, and a password or a ticket, in either order.
func (d *day) officersVariables() decode.Vars {
	vars := decode.Vars{variable(decode.VarUser, d.spell(d.pick(officers...))), variable(d.pick(decode.VarPassword, decode.VarTicket), "SESAME12")}
	if d.oneIn(2) {
		slices.Reverse(vars)
	}
	d.tell("variables %v", vars.Describe())
	return vars
}

func (d *day) officerConnects() {
	t := d.switchOn(d.officersVariables())
	_ = d.listener.SetDeadline(time.Now().Add(testkit.Patience)) // a closed listener fails the accept too
	host := &end{socket: must(d.listener.AcceptTCP())}
	defer host.reset()
	host.write(testkit.Hex("fffd27 fffd18 fffa27 01 0003 fff0 fffa18 01 fff0"))
	d.awaitDenial(t, host)
}

// officerSendsLateVariables sends them one at a time, in a session that is under way.
func (d *day) officerSendsLateVariables() {
	inform := func(vars decode.Vars) {
		d.terminal.write(decode.AppendSubnegotiation(nil, decode.OptionNewEnviron, decode.INFO, vars.Append(nil)))
	}
	vars := d.officersVariables()
	if d.vars == nil { // or else the host has a password already
		inform(vars[:1])
		arrived := false
		d.readUntil("the first variable", func() bool { return arrived }, func(decode.Token) { arrived = true }, func(decode.Record) {})
		d.proxy.Interrupt(d.Rand)
		vars = vars[1:]
	}
	inform(vars)
	d.awaitDenial(d.terminal, &d.end)
}

// awaitDenial returns once the terminal has been told why, and the host has lost its connection.
func (d *day) awaitDenial(t *terminal, host *end) {
	t.last = nil
	t.readUntil("the denial", func() bool { return t.shows("may not sign on") })
	host.readUntil("the end of the host's connection", func() bool { return false }, func(token decode.Token) {
		if vars, ok := token.Environ(); ok {
			d.breach("the host got %v", vars.Describe())
		}
	}, func(decode.Record) {})
	if t.closed {
		d.breach("the user was not told why")
	}
	t.reset()
	d.Stopped++
}
