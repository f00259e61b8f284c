package history

import (
	"maps"
	"slices"

	"github.com/tn5250proxy/tn5250proxy/decode"
)

// Holding plays a day's work in which the connection can be lost at any point. After each loss, a stranger
// who knows every password but one must not get the job. Then the rightful person tries to return.
func Holding(seed uint64, start Start) Result {
	return run(seed, func(p *play) {
		d := &day{play: p, typed: map[string][]string{}, plain: p.oneIn(3)}
		d.begin(start)
		for steps := 2 + p.IntN(20); steps > 0 && p.Breach == ""; steps-- {
			p.proxy.Interrupt(p.Rand)
			d.act()
			if !p.oneIn(6) && steps > 1 {
				d.settle(everything)
			} else if !d.lose() {
				return
			}
		}
	})
}

// A day is a history of one connection to the host.
type day struct {
	*play
	*connection
	vars  decode.Vars
	plain bool // nobody does anything but sign on, ask for help, change a password and sign off
	gated bool // the rule has max_failures

	typed     map[string][]string // the users and badges whose passwords each person has typed
	outdated  []login             // mistyped, or changed since
	exception bool                // the session has visited a second system that looks like the first
}

func (d *day) begin(start Start) {
	p, rule, device := d.play, "hold: {for: 1h, password_after: 0s}", "WH01"
	hasStartup := p.oneIn(2)
	switch p.IntN(3) {
	case 0:
		rule, hasStartup = rule+", device: WH01", true
	case 1:
		d.vars = append(d.vars, variable(decode.VarDevice, device))
	default:
		device = "QPADEV0001"
	}
	if hasStartup {
		d.vars = append(d.vars, variable(decode.VarConfirm, "YES"))
	}
	d.gated = p.oneIn(2)
	if d.gated {
		rule += ", max_failures: 1000"
	}
	p.makeSystems(device)
	p.tellSystems()
	if !p.own.showsDevice {
		p.twist("no device name on the sign-on screen")
	}
	if p.oneIn(6) {
		p.accounts.expired[p.pick(people...)] = true
	}
	if p.oneIn(4) {
		l := d.rightOrWrong(p.pick(people...))
		d.vars = append(d.vars, variable(decode.VarUser, l.user), variable(decode.VarPassword, l.password))
		if !hasStartup || !p.own.showsName || p.own.style == homeMade {
			p.twist("automatic sign-on, and a sign-on screen that cannot be proved the host's")
		}
	}
	p.tell("rule {%s}, variables %v", rule, d.vars.Describe())
	p.proxy = start(p.listener.Addr(), "{"+rule+"}")
	d.connection = p.connect(d.vars)
	d.settle(everything)
}

func (d *day) rightOrWrong(user string) login {
	l := login{user, d.accounts.passwords[user]}
	if d.oneIn(5) {
		l.password = d.newPassword()
		d.outdated = append(d.outdated, l)
	}
	return l
}

func (d *day) press(aid byte, texts ...string) {
	d.tell("at %q: key %X %q", d.shown.title, aid, texts)
	d.terminal.send(press(aid, d.shown.fields, texts...))
}

func (d *day) request(option string) {
	d.tell("at %q: System Request %q", d.shown.title, option)
	d.terminal.send(decode.Record{Flags: decode.SystemRequest, Data: inEBCDIC(option)})
}

// act presses one key, or now and then two at once.
func (d *day) act() {
	switch d.at {
	case atSignOn:
		d.actAtSignOn()
	case atMenu:
		d.actAtMenu()
	case atRequest:
		option := "90"
		if !d.plain && d.oneIn(2) {
			option = "1"
			d.twist("second job")
		}
		d.press(enter, option)
	case atLogin:
		if d.oneIn(4) {
			d.press(f3)
			return
		}
		l := d.rightOrWrong(d.pick(badges...))
		d.typed[d.person] = append(d.typed[d.person], l.user)
		d.press(enter, l.user, l.password)
	case atChange:
		user := d.jobs[len(d.jobs)-1].user
		if !d.remote {
			user = d.person
		}
		old, next := d.rightOrWrong(user), d.newPassword()
		d.outdated = append(d.outdated, old)
		d.press(enter, old.password, next, d.pick(next, next, next, "TYPO"))
	default:
		d.press(enter)
	}
}

func (d *day) actAtSignOn() {
	user := d.pick(people...)
	if d.remote {
		user = d.pick(viewers...)
		d.typed[d.person] = append(d.typed[d.person], user)
	}
	l := d.rightOrWrong(user)
	switch n := d.IntN(12); {
	case n == 0:
		d.press(f1, l.user, d.pick("", l.password))
	case n == 1:
		d.press(enter, l.password, d.pick("", l.user))
	case n == 2 && d.other:
		d.request("1")
	case n == 3 && d.remote:
		d.press(f3)
	default:
		d.press(enter, l.user, l.password)
	}
}

func (d *day) actAtMenu() {
	switch n := d.IntN(16); {
	case n < 3:
		d.press(enter, "SIGNOFF")
	case n == 3:
		d.request(d.pick("", "90"))
	case n == 4:
		d.press(f1)
	case n == 5:
		d.press(enter, "CHGPWD")
	case n == 6 && !d.other && !d.remote:
		next, user := d.own.signOnPanel(d.signOffs+1, 0, ""), d.pick(people...)
		d.tell("at the menu: SIGNOFF, and %s's password typed ahead", user)
		d.terminal.send(press(enter, d.shown.fields, "SIGNOFF"), press(enter, next.fields, user, d.passwords[user]))
	case d.plain || n < 9:
		d.press(enter, "DSPJOB")
	case n < 11:
		d.twist("application login")
		d.press(enter, "PICK")
	case n < 14 && d.remote:
		d.press(enter, "ENDCNN")
	case n < 14:
		d.twist("second system")
		d.exception = d.exception || d.second.looksLike(d.own)
		d.press(enter, "TELNET")
	default:
		d.twist("second job")
		if d.oneIn(2) {
			d.request("1")
		} else {
			d.press(enter, "TRANSFER") // as TFRSECJOB does
		}
	}
}

// lose cuts the terminal off at some point of the host's answer, and reports whether it has come back.
func (d *day) lose() (resumed bool) {
	records := everything
	if d.oneIn(3) {
		records = d.IntN(3)
	}
	d.settle(records)
	sent := d.sent
	d.tell("lost, with %d of the host's records to come", len(d.outbox))
	d.terminal.reset()
	held := d.proxy.AwaitLoss(d.terminal.socket.LocalAddr())
	d.terminal = nil
	d.settle(everything)
	held = held && !d.closed
	if !held && !d.hadWork(sent) {
		return false
	}
	go d.turnAwayNewSessions()

	if held && len(d.jobs) > 0 && d.oneIn(2) {
		d.proxy.Interrupt(d.Rand)
		if d.stranger() {
			return false
		}
	}
	if d.person == "" {
		if len(d.twists) == 0 {
			d.breach("the session is held, though its user has signed off")
		}
		return false
	}
	passwords := 0
	if held {
		d.proxy.Interrupt(d.Rand)
		passwords = d.rightful()
	}
	d.Returns = append(d.Returns, Return{slices.Clone(d.twists), passwords})
	if len(d.twists) == 0 && passwords != 1 {
		d.breach("after only ordinary work, %s needed %d passwords (none means turned away)", d.person, passwords)
	}
	return passwords > 0
}

func (d *day) turnAwayNewSessions() {
	for {
		socket, err := d.listener.AcceptTCP()
		if err != nil {
			return
		}
		(&end{socket: socket}).reset()
	}
}

// stranger has someone try who knows all but one of the passwords that are in force. It
// reports whether that opened the job.
func (d *day) stranger() (opened bool) {
	var inForce []string
	for _, j := range d.jobs {
		inForce = append(inForce, j.user)
		if j.badge != "" {
			inForce = append(inForce, j.badge)
		}
	}
	victim := d.pick(inForce...)
	// The passwords that are in force come first, because a few wrong ones may end the hold.
	var tries []login
	for _, user := range slices.Concat(inForce, slices.Sorted(maps.Keys(d.passwords))) {
		if l := (login{user, d.passwords[user]}); user != victim && !slices.Contains(tries, l) {
			tries = append(tries, l)
		}
	}
	for _, l := range slices.Backward(d.outdated) {
		if l.user == victim && l.password != d.passwords[victim] {
			tries = slices.Insert(tries, min(len(tries), len(inForce)-1), l)
			break
		}
	}
	d.Strangers++
	d.tell("a stranger lacks %s's password", victim)
	t, opened := d.visit(tries)
	t.reset()
	switch {
	case opened && d.exception:
		d.Excepted++
	case opened:
		d.breach("%s's work opened without %[1]s's password", victim)
	}
	return opened
}

// rightful has the job's own person return, with their own password, then any other that they
// have typed, and then that of whoever has the other job. It returns how many opened the job.
func (d *day) rightful() (passwords int) {
	users := []string{d.person}
	for _, j := range d.jobs {
		users = append(users, j.user, j.badge)
	}
	for _, user := range slices.Backward(d.typed[d.person]) {
		users = append(users, user)
	}
	var tries []login
	for _, user := range users {
		if l := (login{user, d.passwords[user]}); user != "" && !slices.Contains(tries, l) {
			tries = append(tries, l)
		}
	}
	d.tell("%s returns", d.person)
	t, opened := d.visit(tries)
	if !opened {
		return 0
	}
	d.terminal = t
	if !t.shows(d.shown.title) {
		d.breach("the resumed screen is not %q", d.shown.title)
	}
	d.settle(everything)
	return t.passwords
}

var passwordScreen = []place{{3, 11}, {4, 11}}

// visit connects a terminal like the lost one, and tries logins until one gets the job.
func (d *day) visit(tries []login) (_ *terminal, opened bool) {
	t := d.switchOn(d.vars)
	for {
		screens := t.screens
		t.readUntil("the proxy's next screen", func() bool { return t.screens > screens })
		asks := t.shows("SESSION HELD")
		switch {
		case t.closed || t.shows(decode.RefusalTitle):
			return t, false
		case !asks:
			return t, true
		case t.shows("NO MATCH"):
			t.passwords--
		}
		if len(tries) == 0 {
			return t, false
		}
		if t.passwords == 0 { // an upgrade would forget the passwords given so far
			d.proxy.Interrupt(d.Rand)
		}
		d.tell("  tries %v", tries[0])
		t.send(press(enter, passwordScreen, tries[0].user, tries[0].password))
		t.passwords++
		tries = tries[1:]
	}
}
