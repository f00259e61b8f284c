package history

import (
	"fmt"
	"slices"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
)

// Guessing plays a guesser who has one good password, and several connections at once. No more
// wrong passwords may reach the host than the rule allows, and no right password may count as a failure.
func Guessing(seed uint64, start Start) Result {
	return run(seed, func(p *play) {
		perAddress, perUser := 2+p.IntN(4), 0
		limit := fmt.Sprint(perAddress)
		if p.oneIn(2) {
			perUser = 1 + p.IntN(3)
			limit = fmt.Sprintf("{per_user: %d, per_address: %d}", perUser, perAddress)
		}
		p.makeSystems("WH01")
		for _, s := range []*system{p.own, p.second} {
			// Only a program could both change the fields and drop the ids, and then nothing says that a key was a sign-on.
			s.plainMessages = s.plainMessages && s.style != homeMade
		}
		p.tellSystems()
		p.tell("max_failures: %s", limit)
		p.proxy = start(p.listener.Addr(), "{max_failures: "+limit+"}")

		guessers := make([]*guesser, 1+p.IntN(3))
		for i := range guessers {
			guessers[i] = p.approach()
		}
		if failures := p.proxy.Failures(); failures > 0 {
			p.breach("%d right passwords were logged as failures", failures)
		}
		for _, g := range guessers {
			p.proxy.Interrupt(p.Rand)
			g.terminal.send(g.burst...)
		}
		p.awaitAnswers(guessers)

		for user, wrong := range p.accounts.wrong {
			p.Reached += wrong
			if perUser > 0 && wrong > perUser {
				p.breach("the host got %d wrong passwords for %s, and the limit is %d", wrong, user, perUser)
			}
		}
		if p.Reached > perAddress {
			p.breach("the host got %d wrong passwords, and the limit is %d", p.Reached, perAddress)
		}
	})
}

// A guesser is a connection that is about to send many keys in one write.
type guesser struct {
	*connection
	burst []decode.Record
	due   int // the count of keys at which the host has had them all
}

// approach takes a connection to a sign-on screen, or to one key short of that.
func (p *play) approach() *guesser {
	good := login{"BROWN", p.accounts.passwords["BROWN"]}
	var vars decode.Vars
	if p.oneIn(2) {
		vars = append(vars, variable(decode.VarConfirm, "YES"))
	}
	automatic := p.oneIn(4)
	if automatic {
		vars = append(vars, variable(decode.VarUser, good.user), variable(decode.VarPassword, good.password))
	}
	g := &guesser{connection: p.connect(vars)}
	target, signOffs, way := p.own, 0, "at the first screen"
	switch {
	case !automatic && p.oneIn(6):
		way = "before the first screen"
	case !automatic && p.oneIn(4):
		g.settle(everything)
	default:
		g.settle(everything)
		if !automatic {
			g.terminal.send(press(enter, g.shown.fields, good.user, good.password))
			g.settle(everything)
		}
		way = p.pick("SIGNOFF", "TELNET", "TRANSFER")
		switch way {
		case "TELNET":
			target = p.second
		case "SIGNOFF":
			signOffs++
		}
		g.burst = append(g.burst, press(enter, g.shown.fields, way))
	}

	fields := target.signOnPanel(signOffs, 0, "").fields
	cursor, flags := byte(1), byte(0)
	if p.oneIn(3) {
		cursor = 28
	}
	if p.oneIn(3) {
		flags = []byte{decode.Attention, decode.SystemRequest, decode.DisplayError, decode.TestRequest, 0x10}[p.IntN(5)]
	}
	flow := []uint16{0, 0, 0, decode.FlowPrinter}[p.IntN(4)]
	twice := p.oneIn(6)
	for range 3 + p.IntN(18) {
		r := press(enter, fields, p.pick("JONES", "jones", "SMITH"), p.pick("", p.newPassword(), p.newPassword()))
		r.Data[0], r.Flags, r.Flow = cursor, flags, flow
		if twice { // the host takes the last
			r.Data = slices.Insert(r.Data, 3, press(enter, fields, p.newPassword()).Data[3:]...)
		}
		g.burst = append(g.burst, r)
		p.Guesses++
	}
	g.due = g.keys + len(g.burst)
	p.tell("automatic %t; %s; %d keys with row %d, flags %02X and flow %04X; two users %t", automatic, way, len(g.burst), cursor, flags, flow, twice)
	return g
}

// awaitAnswers returns once each guesser has been blocked, or has had all its keys answered.
// The host answers them in any order, and a record at a time.
func (p *play) awaitAnswers(guessers []*guesser) {
	deadline := time.Now().Add(testkit.Patience)
	for len(guessers) > 0 {
		i := p.IntN(len(guessers))
		g := guessers[i]
		keys, unsent := g.keys, len(g.outbox)
		g.settle(1)
		switch {
		case g.closed || len(g.outbox) == 0 && (g.terminal.blocked || g.keys == g.due):
			guessers = append(guessers[:i], guessers[i+1:]...)
		case time.Now().After(deadline):
			panic(stallError("a guesser's keys to be let through or turned down"))
		case g.keys == keys && unsent == 0:
			time.Sleep(time.Millisecond) // a key that waits for the host's answer to another is retried on a timer
		default:
			p.proxy.Interrupt(p.Rand)
		}
	}
}
