// Package lobby plays the host for a client that may be returning to a held session.
//
// A [Visit] learns who the client says that it is, and can ask it for a password. If it
// turns out to need a new session, a [Replay] gives the real host the answers that the
// client has already given, since emulators mind being asked twice.
package lobby

import (
	"bytes"
	"cmp"
	"crypto/rand"
	"errors"
	"net"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/decode/screen"
)

const (
	// patience is how long a client may take over a question that some never answer.
	patience = 5 * time.Second
	// maxHeard bounds a visit. It has room for a Kerberos ticket, twice.
	maxHeard = 2 * decode.MaxSubnegotiation
)

var errTalkative = errors.New("it sent over 128 KiB before it finished negotiating")

// Claims are what a client first says of itself among its variables.
type Claims struct{ Device, User, CodePage string }

// Note takes in variables. A later name is not the one that the client starts with.
func (c *Claims) Note(vars decode.Vars) {
	c.Device = cmp.Or(c.Device, vars.Text(decode.VarDevice))
	c.User = cmp.Or(c.User, vars.Text(decode.VarUser))
	c.CodePage = cmp.Or(c.CodePage, vars.Text("CODEPAGE"))
}

// A question is DO or WILL, or SB for a SEND.
type question struct {
	command decode.Command
	option  decode.Option
}

var (
	doEnviron, sendEnviron   = question{decode.DO, decode.OptionNewEnviron}, question{decode.SB, decode.OptionNewEnviron}
	doTerminal, sendTerminal = question{decode.DO, decode.OptionTerminalType}, question{decode.SB, decode.OptionTerminalType}

	modes = []question{
		{decode.DO, decode.OptionEOR}, {decode.WILL, decode.OptionEOR},
		{decode.DO, decode.OptionBinary}, {decode.WILL, decode.OptionBinary},
	}
)

// A Line is something that one side said.
type Line struct {
	From decode.Side
	Data []byte
}

// A Visit is one client's stay. Its methods wait for the client.
type Visit struct {
	Claims
	Terminal string
	// Transcript is the negotiation, secrets included, without the records that follow it.
	Transcript []Line
	Received   int64

	conn    net.Conn
	limit   time.Duration
	scanner decode.Scanner
	asked   []question
	answers map[question][]byte // as on the wire
	other   []byte              // what the client said that answers nothing
	strange bool                // some of that is not Telnet's

	wantsStartup, substitutes bool

	open     bool                   // records may pass
	record   []byte                 // unfinished
	records  []decode.DisplayRecord // not yet looked at
	answered bool                   // its startup record has been sent
}

// Receive opens as a real host does, and returns once the client has given its terminal
// type and variables, or seems to have none. limit bounds that, and every later wait.
func Receive(conn net.Conn, limit time.Duration) (*Visit, error) {
	v := &Visit{conn: conn, limit: limit, answers: map[question][]byte{}}
	err := v.ask(doEnviron, doTerminal)
	for end := time.Now().Add(limit); err == nil && !v.strange && !v.introduced(); {
		if err = v.listen(time.Now().Add(min(patience, time.Until(end)))); err == nil {
			err = v.prompt()
		}
	}
	if errors.Is(err, os.ErrDeadlineExceeded) {
		err = nil
	}
	return v, err
}

// introduced reports whether the client has said who it is. A 5250 client may give its type
// before its first word on NEW-ENVIRON (RFC 2877 section 2), so it is taken to be ignoring
// that option only once it has also answered about the modes.
func (v *Visit) introduced() bool {
	switch {
	case !v.settled(doTerminal, sendTerminal):
		return false
	case v.answers[doEnviron] != nil:
		return v.settled(doEnviron, sendEnviron)
	}
	return decode.KindOf(v.Terminal) == decode.Other || !slices.ContainsFunc(modes, v.unanswered)
}

// settled reports whether the client has refused an option, or has answered its SEND.
func (v *Visit) settled(do, send question) bool {
	return v.answers[send] != nil && slices.Contains(v.asked, send) || v.answers[do] != nil && !v.agreed(do)
}

func (v *Visit) unanswered(q question) bool { return v.answers[q] == nil }

func (v *Visit) agreed(q question) bool {
	a := v.answers[q]
	return a != nil && (decode.Command(a[1]) == decode.WILL || decode.Command(a[1]) == decode.DO)
}

func (v *Visit) prompt() error {
	var next []question
	for _, q := range []question{sendEnviron, sendTerminal} {
		if v.agreed(question{decode.DO, q.option}) && !slices.Contains(v.asked, q) {
			next = append(next, q)
		}
	}
	if v.unanswered(doEnviron) && decode.KindOf(v.Terminal) != decode.Other && !slices.Contains(v.asked, modes[0]) {
		next = append(next, modes...)
	}
	return v.ask(next...)
}

func (v *Visit) ask(questions ...question) error {
	const variable, userVariable = "\x00", "\x03"
	var p []byte
	for _, q := range questions {
		switch q {
		case sendEnviron: // some clients name their user only if there is a seed; this one needs no escapes
			p = decode.AppendSubnegotiation(p, q.option, decode.SEND, []byte(userVariable+decode.VarSeed+rand.Text()[:8]+variable+userVariable))
		case sendTerminal:
			p = decode.AppendSubnegotiation(p, q.option, decode.SEND, nil)
		default:
			p = decode.AppendNegotiation(p, q.command, q.option)
		}
	}
	v.asked = append(v.asked, questions...)
	return v.send(p)
}

func (v *Visit) send(p []byte) error {
	if len(p) == 0 {
		return nil
	} else if !v.open {
		v.Transcript = append(v.Transcript, Line{decode.Host, p})
	}
	_ = v.conn.SetWriteDeadline(time.Now().Add(v.limit)) // a closed connection fails the write too
	defer func() { _ = v.conn.SetWriteDeadline(time.Time{}) }()
	_, err := v.conn.Write(p)
	return err
}

// listen takes in one read.
func (v *Visit) listen(deadline time.Time) error {
	_ = v.conn.SetReadDeadline(deadline) // a closed connection fails the read too
	buf := make([]byte, 1024)
	n, err := v.conn.Read(buf)
	if v.Received += int64(n); n == 0 {
		return err
	} else if v.Received > maxHeard {
		return errTalkative
	} else if !v.open {
		if v.Transcript[len(v.Transcript)-1].From != decode.Client {
			v.Transcript = append(v.Transcript, Line{From: decode.Client})
		}
		last := &v.Transcript[len(v.Transcript)-1]
		last.Data = append(last.Data, buf[:n]...)
	}
	for t := range v.scanner.Scan(buf[:n]) {
		v.hear(t)
	}
	return nil
}

func (v *Visit) hear(t decode.Token) {
	q := question{decode.SB, t.Option}
	switch t.Command {
	case decode.WILL, decode.WONT:
		q.command = decode.DO
	case decode.DO, decode.DONT:
		q.command = decode.WILL
	}
	name, isTerminal := t.TerminalType()
	vars, isEnviron := t.Environ()
	switch {
	case isTerminal:
		v.Terminal, v.answers[q] = cmp.Or(v.Terminal, name), bytes.Clone(t.Raw)
	case isEnviron && q == sendEnviron && t.Data[0] == decode.IS:
		v.Note(vars)
		v.answers[q] = bytes.Clone(t.Raw) // one that did not wait for the SEND is repeated after it
		v.wantsStartup = strings.EqualFold(vars.Text(decode.VarConfirm), "YES")
		v.substitutes = len(vars.Value(decode.VarPassword)) > 0 && vars.Password() != decode.ClearPassword
	case t.Type == decode.TokenNegotiation && slices.Contains(v.asked, q):
		v.answers[q] = bytes.Clone(t.Raw)
	case v.open && t.Type == decode.TokenData:
		v.record = append(v.record, t.Data...)
	case v.open && t.Command == decode.EOR:
		if r, err := decode.ParseRecord(v.record); err == nil {
			v.records = append(v.records, decode.DisplayRecord(r))
		}
		v.record = nil
	default:
		v.other, v.strange = append(v.other, t.Raw...), v.strange || t.Type == decode.TokenData
	}
}

// Open readies the client for records, and sends it startup if it asked for such a
// record. It reports false if the client will not have them. Only the first call does anything.
func (v *Visit) Open(startup decode.Startup) (ok bool, err error) {
	if !slices.Contains(v.asked, modes[0]) {
		err = v.ask(modes...)
	}
	for deadline := time.Now().Add(v.limit); err == nil && slices.ContainsFunc(modes, v.unanswered); {
		err = v.listen(deadline)
	}
	v.open = err == nil && !v.strange && !slices.ContainsFunc(modes, func(q question) bool { return !v.agreed(q) })
	if v.open && v.wantsStartup && !v.answered {
		v.answered, err = true, v.send(startup.Append(nil))
	}
	return v.open, err
}

// exchange shows r on display and on the client's, and passes the client's records to
// both display and done until that returns true. Records sent before it began, or
// behind the last, are dropped.
func (v *Visit) exchange(display *screen.Tracker, r decode.Record, limit time.Duration, done func(*decode.DisplayRecord, screen.Change) bool) error {
	r.From, v.records = decode.Host, nil
	display.Apply(nil, (*decode.DisplayRecord)(&r))
	err := v.send(r.Append(nil))
	for deadline, over := time.Now().Add(limit), false; err == nil && (!over || v.record != nil || v.scanner.Pending() != nil); {
		err = v.listen(deadline)
		for ; len(v.records) > 0; v.records = v.records[1:] {
			over = over || done(&v.records[0], display.Apply(nil, &v.records[0]))
		}
	}
	return err
}

// Query returns what the client says that it can do, or nil if it does not say.
func (v *Visit) Query() ([]byte, error) {
	display := screen.NewTracker(screen.Options{})
	err := v.exchange(display, screen.Query(), min(patience, v.limit), func(*decode.DisplayRecord, screen.Change) bool {
		return display.QueryReply() != nil
	})
	if errors.Is(err, os.ErrDeadlineExceeded) && v.record == nil {
		err = nil
	}
	return display.QueryReply(), err
}
