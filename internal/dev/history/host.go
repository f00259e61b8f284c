package history

import (
	"bytes"
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/decode/ebcdic"
)

// A login is a user or a badge, with its password.
type login struct{ user, password string }

// accounts has the passwords of a whole site, and counts the attempts to use them.
type accounts struct {
	passwords map[string]string
	expired   map[string]bool
	wrong     map[string]int // passwords, by user
	tried     map[string]int // sign-ons, right or wrong, by user
}

// A job is one signed-on job, whether it is on the screen or suspended.
type job struct {
	user  string
	badge string // of whoever is logged in to its application
	image []byte // its screen, while it is suspended
	// firstScreen is the number, among the host's records, of the job's first screen. It is zero before that.
	firstScreen int
}

// A screenKind is the kind of screen at which a host waits for a key.
type screenKind uint8

const (
	atSignOn screenKind = iota
	atMenu
	atLogin
	atWork // in the application
	atChange
	atRequest
	atHelp
)

// A host is the far end of one connection. It runs as a coroutine, so that it can be
// written as the programs that it stands for are.
type host struct {
	*accounts
	own, second *system

	// These fields have what really happened, which the proxy is judged by.
	jobs   []*job // on all systems
	person string // the user of the first system's active job, or else of its suspended job
	at     screenKind
	shown  *panel
	remote bool // the screen comes from the second system
	other  bool // the system on the screen also has a suspended job
	keys   int  // how many keys it has read

	outbox   []decode.Record
	sent     int // records that have left the outbox
	inbox    []decode.Record
	wait     func() // until the inbox has more
	clock    int
	signOffs int
}

// A key is a key press as the host reads it. The host ignores the cursor's position and most flags.
type key struct {
	aid     byte
	fields  map[place]string
	request bool // it is System Request
	line    string
}

const enter, f1, f3, aidQuery = 0xF1, 0x31, 0x33, 0x88

func (h *host) send(opcode byte, data ...byte) {
	h.outbox = append(h.outbox, decode.Record{Opcode: opcode, Data: data})
}

// receive returns the first record that is wanted. Others wait their turn, as typed ahead.
func (h *host) receive(wanted func(decode.Record) bool) decode.Record {
	for {
		if i := slices.IndexFunc(h.inbox, wanted); i >= 0 {
			r := h.inbox[i]
			h.inbox = slices.Delete(h.inbox, i, i+1)
			return r
		}
		h.wait()
	}
}

var read = []byte{0x04, 0x52, 0x00, 0x00}

func (h *host) ask(at screenKind, p *panel) key {
	h.send(decode.OpPutGet, slices.Concat(p.data, read)...)
	return h.await(at, p)
}

func (h *host) await(at screenKind, p *panel) key {
	h.at, h.shown = at, p
	r := h.receive(func(decode.Record) bool { return true })
	h.keys++
	h.clock += 7
	if r.Flags == decode.SystemRequest && !bytes.Contains(r.Data, []byte{0x11}) {
		h.send(decode.OpCancelInvite)
		h.receive(func(r decode.Record) bool { return r.Opcode == decode.OpCancelInvite })
		return key{request: true, line: ebcdic.US().Decode(r.Data)}
	}
	k := key{aid: r.Data[2], fields: map[place]string{}}
	for rest := r.Data[3:]; len(rest) > 0; {
		end := 3 + bytes.IndexByte(append(slices.Clone(rest[3:]), 0x11), 0x11)
		k.fields[place{rest[1], rest[2]}], rest = ebcdic.US().Decode(rest[3:end]), rest[end:]
	}
	return k
}

func (h *host) save() (image []byte) {
	h.send(decode.OpSaveScreen, 0x04, 0x02)
	return h.receive(func(r decode.Record) bool { return r.Opcode == decode.OpSaveScreen }).Data
}

func (h *host) restore(image []byte) {
	if image != nil {
		h.send(decode.OpRestoreScreen, image...)
	}
}

func (h *host) query() {
	h.send(decode.OpPutGet, 0x04, 0xF3, 0x00, 0x05, 0xD9, 0x70, 0x00)
	h.receive(func(r decode.Record) bool { return len(r.Data) > 2 && r.Data[2] == aidQuery })
}

// check reports whether a password is right, and counts the attempt.
func (a *accounts) check(l login) bool {
	a.tried[l.user]++
	right := l.password != "" && a.passwords[l.user] == l.password
	if !right {
		a.wrong[l.user]++
	}
	return right
}

// serve is a display's life on a system. first, unless nil, has been signed on automatically.
// It returns only for the second system, when the connection to that ends.
func (h *host) serve(s *system, first *job) {
	var jobs [2]*job
	active := 0
	for jobs[0] = first; ; {
		h.remote, h.other = s != h.own, jobs[1-active] != nil
		if s == h.own {
			h.notePerson(jobs[active], jobs[1-active])
		}
		j, command := jobs[active], ""
		if j == nil {
			j, command = h.signOn(s)
			jobs[active] = j
		} else {
			command = h.menu(s, j)
		}
		switch other := jobs[1-active]; {
		case command == "TRANSFER" && (j != nil || other != nil):
			if j != nil {
				j.image = h.save()
			}
			active = 1 - active
			if other != nil {
				h.restore(other.image)
			}
		case command == "SIGNOFF" || command == "ENDCNN":
			h.jobs, jobs[active] = slices.DeleteFunc(h.jobs, func(live *job) bool { return live == j }), nil
			h.signOffs++
			if other != nil && s.resumesOther {
				active = 1 - active
				h.restore(other.image)
			} else if command == "ENDCNN" && other == nil && s != h.own {
				return
			}
		}
	}
}

func (h *host) notePerson(active, suspended *job) {
	h.person = ""
	for _, j := range []*job{suspended, active} {
		if j != nil {
			h.person = j.user
		}
	}
}

// hadWork reports whether any job that is still signed on showed a screen within the host's first records.
func (h *host) hadWork(records int) bool {
	return slices.ContainsFunc(h.jobs, func(j *job) bool { return 0 < j.firstScreen && j.firstScreen <= records })
}

// signOn returns the job that someone starts, or else a command.
func (h *host) signOn(s *system) (*job, string) {
	p := s.signOnPanel(h.signOffs, h.clock, "")
	for k := h.ask(atSignOn, p); ; {
		l := login{strings.ToUpper(strings.TrimSpace(cmp.Or(k.fields[p.fields[0]], s.leftUser))), k.fields[p.fields[1]]}
		message := "CPF1107 - Password not correct for user profile."
		switch {
		case k.request:
			return nil, h.systemRequest(k)
		case k.aid == f3:
			return nil, "ENDCNN"
		case k.aid == f1:
			h.help()
			k = h.await(atSignOn, p)
			continue
		case l.user == "":
			message = "CPF1296 - Sign-on information required."
		case h.check(l):
			return h.start(s, l.user, s.queries), ""
		case s.plainMessages:
			message = "That is not right."
		case h.passwords[l.user] == "":
			message = "CPF1120 - User " + l.user + " does not exist."
		}
		if s.errorLine {
			h.send(decode.OpPutGet, slices.Concat([]byte{0x04, 0x21, 0x22}, inEBCDIC(message), read)...)
			k = h.await(atSignOn, p)
		} else {
			p = s.signOnPanel(h.signOffs, h.clock, message)
			k = h.ask(atSignOn, p)
		}
	}
}

func (h *host) start(s *system, user string, queries bool) *job {
	j := &job{user: user}
	h.jobs = append(h.jobs, j)
	if s == h.own {
		h.person = user
	}
	if queries {
		h.query()
	}
	j.firstScreen = h.sent + len(h.outbox) + 1
	for h.expired[user] {
		h.changePassword(user)
	}
	return j
}

// menu runs the job's menu until the user signs off or leaves the job, and returns that command.
func (h *host) menu(s *system, j *job) string {
	p := commandPanel("Main Menu")
	for k := h.ask(atMenu, p); ; k = h.ask(atMenu, p) {
		for k.aid == f1 {
			h.help()
			k = h.await(atMenu, p)
		}
		command := k.fields[p.fields[0]]
		if k.request {
			command = h.systemRequest(k)
		}
		switch command {
		case "TRANSFER", "SIGNOFF", "ENDCNN":
			return command
		case "CHGPWD":
			h.changePassword(j.user)
		case "PICK":
			h.application(s, j)
		case "TELNET":
			var image []byte
			if s.saves {
				image = h.save()
			}
			h.serve(h.second, nil)
			h.restore(image)
			return ""
		}
	}
}

func (h *host) systemRequest(k key) (command string) {
	option := k.line
	if option == "" {
		image, p := h.save(), requestPanel()
		option = h.ask(atRequest, p).fields[p.fields[0]]
		if option != "90" {
			h.restore(image)
		}
	}
	return map[string]string{"1": "TRANSFER", "90": "SIGNOFF"}[option]
}

func (h *host) help() {
	image := h.save()
	h.ask(atHelp, newPanel("Help", 1))
	h.restore(slices.Concat(image, read))
}

func (h *host) changePassword(user string) {
	for message := ""; ; {
		p := changePanel(message)
		k := h.ask(atChange, p)
		old, next, again := k.fields[p.fields[0]], k.fields[p.fields[1]], k.fields[p.fields[2]]
		switch {
		case k.aid != enter:
			return
		case old != h.passwords[user]:
			message = "Current password not correct."
		case next != again:
			message = "The new passwords are not the same."
		default:
			h.passwords[user], h.expired[user] = next, false
			return
		}
	}
}

func (h *host) application(s *system, j *job) {
	for message := ""; ; {
		p := s.loginPanel(message)
		k := h.ask(atLogin, p)
		badge := k.fields[p.fields[0]]
		switch {
		case k.aid != enter:
			return
		case badge == "" || h.passwords[badge] != k.fields[p.fields[1]]:
			message = "Wrong badge or PIN."
		default:
			j.badge = badge
			h.ask(atWork, commandPanel(fmt.Sprint("Pick list ", h.clock)))
			j.badge, message = "", ""
		}
	}
}
