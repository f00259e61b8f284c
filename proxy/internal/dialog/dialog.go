// Package dialog plays the host for a client that may be returning to a held session.
//
// A [Dialog] learns who the client says that it is, and can ask it for a password. If it
// turns out to need a new session, a [Replay] gives the real host the answers that the
// client has already given, since emulators mind being asked twice.
package dialog

import (
	"bytes"
	"cmp"
	"crypto/rand"
	"errors"
	"net"
	"os"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/decode/screen"
	"github.com/tn5250proxy/tn5250proxy/internal/signon/substitute"
	"github.com/tn5250proxy/tn5250proxy/policy"
)

const (
	// answerTime is how long to wait for the answer to a question that some clients never answer.
	answerTime = 5 * time.Second
	// maxHeard bounds the bytes that a client may send in a dialog. It has room for a Kerberos ticket,
	// twice.
	maxHeard = 2 * decode.MaxSubnegotiation
)

var errTooMuchData = errors.New("it sent over 128 KiB before it finished negotiating")

// ErrInterrupted is returned by [Dialog.AskPassword] after [Dialog.Interrupt]. The dialog can go on.
var ErrInterrupted = errors.New("the wait at the password screen was interrupted")

// Claims are the first device name, user and code page that a client gives in its variables.
type Claims struct{ Device, User, CodePage string }

// Note fills in the claims that are still empty. It keeps the first device name, because that is the
// one that the client starts with each time.
func (c *Claims) Note(vars decode.Vars) {
	c.Device = cmp.Or(c.Device, vars.Text(decode.VarDevice))
	c.User = cmp.Or(c.User, vars.Text(decode.VarUser))
	c.CodePage = cmp.Or(c.CodePage, vars.Text("CODEPAGE"))
}

// A question is a Telnet option together with the command that asks about it: DO, WILL, or SB for a
// SEND.
type question uint16

func questionOf(c decode.Command, o decode.Option) question { return question(c)<<8 | question(o) }

func (q question) command() decode.Command { return decode.Command(q >> 8) }
func (q question) option() decode.Option   { return decode.Option(q) }

var (
	doEnviron, sendEnviron   = questionOf(decode.DO, decode.OptionNewEnviron), questionOf(decode.SB, decode.OptionNewEnviron)
	doTerminal, sendTerminal = questionOf(decode.DO, decode.OptionTerminalType), questionOf(decode.SB, decode.OptionTerminalType)

	modes = []question{
		questionOf(decode.DO, decode.OptionEOR), questionOf(decode.WILL, decode.OptionEOR),
		questionOf(decode.DO, decode.OptionBinary), questionOf(decode.WILL, decode.OptionBinary),
	}
)

// A Line is something that one side said.
type Line struct {
	From decode.Side
	Data []byte
}

// A Dialog is the proxy's own negotiation with one client. Its methods wait for the client.
type Dialog struct {
	Progress
	conn    net.Conn
	limit   time.Duration
	scanner decode.Scanner
	records []decode.DisplayRecord // not yet looked at

	mu                  sync.Mutex // guards these, and the read deadline
	asking, interrupted bool       // at the password screen
}

// Progress is all that another process needs to go on with a dialog. Its field names are keys of the
// hand-over format.
type Progress struct {
	Claims
	Terminal string
	Password policy.PasswordKind `json:",omitempty"` // the kind of the first password that the client sent
	// Transcript is the negotiation, secrets included, without the records that follow it.
	Transcript []Line
	Received   int64

	Asked   []question
	Answers map[question][]byte // as on the wire
	Other   []byte              // what the client said that answers nothing
	Strange bool                // some of Other is plain data, so this may be no Telnet client

	WantsStartup, Substitutes bool

	IsOpen   bool      // records may pass
	Answered bool      // the client has been sent its startup record
	Record   []byte    // the client's unfinished record
	Token    []byte    // the client's unfinished Telnet command; set only by [Dialog.Save]
	AskEnds  time.Time // zero unless the password screen is waiting for a key
}

// Save returns the dialog's progress.
func (d *Dialog) Save() Progress {
	p := d.Progress
	p.Token = d.scanner.Pending()
	return p
}

// Continue goes on with a dialog that another process has saved.
func Continue(conn net.Conn, limit time.Duration, p Progress) *Dialog {
	d := &Dialog{Progress: p, conn: conn, limit: limit}
	d.hearAll(p.Token)
	return d
}

// Interrupt makes [Dialog.AskPassword] return [ErrInterrupted]. It reports false if that method is not
// running. Any goroutine may call it.
func (d *Dialog) Interrupt() bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.interrupted = d.asking
	if d.interrupted {
		_ = d.conn.SetReadDeadline(longAgo) // a closed connection ends the wait too
	}
	return d.interrupted
}

var longAgo = time.Unix(1, 0)

// setAsking records whether the password screen is waiting for a key. It reports whether there has
// been an interruption since the last call.
func (d *Dialog) setAsking(asking bool) (interrupted bool) {
	d.mu.Lock()
	defer d.mu.Unlock()
	interrupted = d.interrupted
	d.asking, d.interrupted = asking, false
	_ = d.conn.SetReadDeadline(time.Time{})
	return interrupted
}

// Begin starts to negotiate as a real host does. It returns once the client has given its terminal
// type and variables, or seems to have none. limit bounds that wait, and every later one.
func Begin(conn net.Conn, limit time.Duration) (*Dialog, error) {
	d := Continue(conn, limit, Progress{Answers: map[question][]byte{}})
	err := d.ask(doEnviron, doTerminal)
	for end := time.Now().Add(limit); err == nil && !d.Strange && !d.introduced(); {
		if err = d.listen(time.Now().Add(min(answerTime, time.Until(end)))); err == nil {
			err = d.prompt()
		}
	}
	if errors.Is(err, os.ErrDeadlineExceeded) {
		err = nil
	}
	return d, err
}

// introduced reports whether the client has said who it is. A 5250 client may give its type
// before its first word on NEW-ENVIRON (RFC 2877 section 2), so it is taken to be ignoring
// that option only once it has also answered about the modes.
func (d *Dialog) introduced() bool {
	switch {
	case !d.settled(doTerminal, sendTerminal):
		return false
	case d.Answers[doEnviron] != nil:
		return d.settled(doEnviron, sendEnviron)
	}
	return decode.KindOf(d.Terminal) == decode.Other || !slices.ContainsFunc(modes, d.unanswered)
}

// settled reports whether the client has refused an option, or has answered its SEND.
func (d *Dialog) settled(do, send question) bool {
	return d.Answers[send] != nil && slices.Contains(d.Asked, send) || d.Answers[do] != nil && !d.agreed(do)
}

func (d *Dialog) unanswered(q question) bool { return d.Answers[q] == nil }

func (d *Dialog) agreed(q question) bool {
	a := d.Answers[q]
	return a != nil && (decode.Command(a[1]) == decode.WILL || decode.Command(a[1]) == decode.DO)
}

// prompt asks the questions that the client's answers so far have made due.
func (d *Dialog) prompt() error {
	var next []question
	for _, q := range []question{sendEnviron, sendTerminal} {
		if d.agreed(questionOf(decode.DO, q.option())) && !slices.Contains(d.Asked, q) {
			next = append(next, q)
		}
	}
	if d.unanswered(doEnviron) && decode.KindOf(d.Terminal) != decode.Other && !slices.Contains(d.Asked, modes[0]) {
		next = append(next, modes...)
	}
	return d.ask(next...)
}

func (d *Dialog) ask(questions ...question) error {
	var p []byte
	for _, q := range questions {
		switch q {
		case sendEnviron: // some clients name their user only if there is a seed
			p = substitute.AppendSeedRequest(p, rand.Text())
		case sendTerminal:
			p = decode.AppendSubnegotiation(p, q.option(), decode.SEND, nil)
		default:
			p = decode.AppendNegotiation(p, q.command(), q.option())
		}
	}
	d.Asked = append(d.Asked, questions...)
	return d.send(p)
}

func (d *Dialog) send(p []byte) error {
	if len(p) == 0 {
		return nil
	} else if !d.IsOpen {
		d.Transcript = append(d.Transcript, Line{decode.Host, p})
	}
	_ = d.conn.SetWriteDeadline(time.Now().Add(d.limit)) // a closed connection fails the write too
	defer func() { _ = d.conn.SetWriteDeadline(time.Time{}) }()
	_, err := d.conn.Write(p)
	return err
}

// listen reads from the client once, and takes in what it has read.
func (d *Dialog) listen(deadline time.Time) error {
	d.mu.Lock()
	if !d.interrupted {
		_ = d.conn.SetReadDeadline(deadline) // a closed connection fails the read too
	}
	d.mu.Unlock()
	buf := make([]byte, 1024)
	n, err := d.conn.Read(buf)
	d.Received += int64(n)
	switch {
	case n == 0:
		return err
	case d.Received > maxHeard:
		return errTooMuchData
	case !d.IsOpen:
		if d.Transcript[len(d.Transcript)-1].From != decode.Client {
			d.Transcript = append(d.Transcript, Line{From: decode.Client})
		}
		last := &d.Transcript[len(d.Transcript)-1]
		last.Data = append(last.Data, buf[:n]...)
	}
	d.hearAll(buf[:n])
	return nil
}

func (d *Dialog) hearAll(p []byte) {
	for t := range d.scanner.Scan(p) {
		d.hear(t)
	}
}

func (d *Dialog) hear(t decode.Token) {
	q := questionOf(decode.SB, t.Option)
	switch t.Command {
	case decode.WILL, decode.WONT:
		q = questionOf(decode.DO, t.Option)
	case decode.DO, decode.DONT:
		q = questionOf(decode.WILL, t.Option)
	default: // only a subnegotiation can answer a SEND
	}
	name, isTerminal := t.TerminalType()
	vars, isEnviron := t.Environ()
	switch {
	case isTerminal:
		d.Terminal = cmp.Or(d.Terminal, name)
		d.Answers[q] = bytes.Clone(t.Raw)
	case isEnviron && q == sendEnviron && t.Data[0] == decode.IS:
		d.Note(vars)
		d.Password = cmp.Or(d.Password, policy.Facts{}.Claiming(vars).Password)
		d.Answers[q] = bytes.Clone(t.Raw) // if the client did not wait for the SEND, the replay still gives this after it
		d.WantsStartup = strings.EqualFold(vars.Text(decode.VarConfirm), "YES")
		d.Substitutes = len(vars.Value(decode.VarPassword)) > 0 && vars.Password() != decode.ClearPassword
	case t.Type == decode.TokenNegotiation && slices.Contains(d.Asked, q):
		d.Answers[q] = bytes.Clone(t.Raw)
	case d.IsOpen && t.Type == decode.TokenData:
		d.Record = append(d.Record, t.Data...)
	case d.IsOpen && t.Command == decode.EOR:
		if r, err := decode.ParseRecord(d.Record); err == nil {
			d.records = append(d.records, decode.DisplayRecord(r))
		}
		d.Record = nil
	default:
		d.Other = append(d.Other, t.Raw...)
		d.Strange = d.Strange || t.Type == decode.TokenData
	}
}

// Open negotiates EOR and BINARY, so that records can pass. If the client asked for a startup record,
// Open sends startup. It reports false if the client does not agree to records. A second call sends
// nothing more.
func (d *Dialog) Open(startup decode.Startup) (ok bool, err error) {
	if !slices.Contains(d.Asked, modes[0]) {
		err = d.ask(modes...)
	}
	for deadline := time.Now().Add(d.limit); err == nil && slices.ContainsFunc(modes, d.unanswered); {
		err = d.listen(deadline)
	}
	d.IsOpen = err == nil && !d.Strange && !slices.ContainsFunc(modes, func(q question) bool { return !d.agreed(q) })
	if d.IsOpen && d.WantsStartup && !d.Answered {
		d.Answered = true
		err = d.send(startup.Append(nil))
	}
	return d.IsOpen, err
}

// show sends r, and drops the records that the client has sent before it.
func (d *Dialog) show(r decode.Record) error {
	r.From = decode.Host
	d.records = nil
	return d.send(r.Append(nil))
}

// await reads the client's answers to r, and calls done with each until done returns true. Any records
// after that are dropped.
func (d *Dialog) await(r decode.Record, deadline time.Time, done func(*screen.Tracker, *decode.DisplayRecord, screen.Change) bool) (err error) {
	display := screen.NewTracker(screen.Options{})
	r.From = decode.Host
	display.Apply(nil, (*decode.DisplayRecord)(&r))
	for over := false; err == nil && (!over || d.Record != nil || d.scanner.Pending() != nil); {
		err = d.listen(deadline)
		for ; len(d.records) > 0; d.records = d.records[1:] {
			over = over || done(display, &d.records[0], display.Apply(nil, &d.records[0]))
		}
	}
	return err
}

// Query sends a 5250 Query, and returns the reply in which the client lists what it can do. It returns
// nil if the client does not reply.
func (d *Dialog) Query() (reply []byte, err error) {
	d.AskEnds = time.Time{}
	if err := d.show(screen.Query()); err != nil {
		return nil, err
	}
	err = d.await(screen.Query(), time.Now().Add(min(answerTime, d.limit)), func(display *screen.Tracker, _ *decode.DisplayRecord, _ screen.Change) bool {
		reply = display.QueryReply()
		return reply != nil
	})
	if errors.Is(err, os.ErrDeadlineExceeded) && d.Record == nil {
		err = nil
	}
	return reply, err
}
