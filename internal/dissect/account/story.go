package account

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/text/plural"
	"github.com/tn5250proxy/tn5250proxy/pcap"
)

// A story is the account of one open session.
type story struct {
	options    Options
	findings   *findings
	session    decode.Session // as of the latest event
	start, now time.Time
	text       bytes.Buffer // not yet written
	continued  bool         // a part has been written

	network  pcap.Summary
	display  display
	oneWay   bool // the capture lacks a direction, as far as it has been read
	jobs     int
	printer  string // what the printer is complaining of, if anything
	hostGap  bool   // the capture lacks some of what the host sent since the last job
	failure  string // the last startup code, if it was a failure
	reported [topics]bool
}

// say adds a line with the time.
func (st *story) say(format string, args ...any) {
	st.line(st.now.Format("15:04:05.000"), format, args)
}

// noClock takes the place of the time in a continued line.
const noClock = "            "

// add continues the last line.
func (st *story) add(format string, args ...any) { st.line(noClock, format, args) }

func (st *story) line(clock, format string, args []any) {
	if listener := st.options.Listener; listener != nil {
		listener.Line(fmt.Sprintf(format, args...), clock == noClock)
		return
	}
	if st.options.Live {
		fmt.Fprintf(&st.text, "%s  %-4s  ", clock, terminalSafe("#"+st.session.ID))
	} else {
		st.text.WriteString("  " + clock + "  ")
	}
	st.text.WriteString(terminalSafe(fmt.Sprintf(format, args...)))
	st.text.WriteByte('\n')
}

// find reports a finding, once for each topic and session.
func (st *story) find(t topic, format string, args ...any) {
	if !st.reported[t] && (!st.oneWay || !t.needsBothDirections()) {
		st.reported[t] = true
		st.record(t, fmt.Sprintf(format, args...))
	}
}

func (st *story) record(t topic, detail string) {
	st.findings.add(t, Example{Text: st.name() + ": " + detail, Session: st.session.ID})
	if listener := st.options.Listener; listener != nil {
		headline, _ := t.words()
		listener.Finding(headline, detail)
	}
}

func (st *story) name() string {
	return "session " + st.session.ID + " (" + cmp.Or(st.session.Device, st.session.Client) + ")"
}

func (st *story) route() string {
	route := st.session.Client + " to " + st.session.Host
	if st.session.Rule != "" {
		route += " by the rule " + word(st.session.Rule)
	}
	return route
}

func (st *story) tell(e decode.Event) {
	switch e := e.(type) {
	case *decode.SessionStart:
		if st.options.Live {
			st.say("New session: %s.", st.route())
		}
	case *decode.TerminalType:
		st.say("The terminal type is %s (%s).", word(e.Name), kindInWords(decode.KindOf(e.Name)))
	case *decode.Environ:
		st.environ(e)
	case *decode.Collision:
		st.collision(e)
	case *decode.Startup:
		st.startup(e)
	case *decode.DisplayRecord:
		if isNegativeResponse(e) {
			st.negativeResponse(e)
		}
	case *decode.PrinterRecord:
		st.printerRecord(e)
	case *decode.PrintJob:
		st.printJob(e)
	case *decode.Gap:
		st.gap(e)
	case *decode.Fault:
		st.fault(e)
	case *pcap.OneWay:
		st.tellOneWay(e)
	case *pcap.Summary:
		st.network = *e
	case *decode.SessionEnd:
		st.end(e)
	default:
		st.tellDisplay(e)
		st.tellUser(e)
	}
}

func kindInWords(k decode.Kind) string {
	if k == decode.Other {
		return "not 5250"
	}
	return "a 5250 " + k.String()
}

func (st *story) environ(e *decode.Environ) {
	if len(e.Vars) == 0 {
		st.say("The client sends no variables.")
	} else {
		st.list("The client sends", e.Vars)
	}
	if len(e.Changed) > 0 {
		st.list("The proxy sets", e.Changed)
	}
	if len(e.Removed) > 0 {
		st.say("The proxy removes %s", strings.Join(e.Removed, " "))
	}
	password := decode.Setting{Name: decode.VarPassword, Value: string(decode.ClearPassword)}
	replaced := slices.Contains(e.Removed, password.Name) ||
		slices.ContainsFunc(e.Changed, func(s decode.Setting) bool { return s.Name == password.Name })
	whose := "for user " + cmp.Or(st.session.User, "(not named)")
	switch {
	case slices.Contains(e.Changed, password):
		st.find(clearPassword, "%s, from the proxy to the host", whose)
	case slices.Contains(e.Vars, password) && replaced:
		st.find(clearPassword, "%s, but only as far as the proxy", whose)
	case slices.Contains(e.Vars, password):
		st.find(clearPassword, "%s", whose)
	}
}

func (st *story) list(lead string, vars []decode.Setting) {
	words := []string{lead}
	for _, v := range vars {
		if v.Name == decode.VarPassword || v.Name == decode.VarTicket {
			words = append(words, v.Name+"=("+v.Value+")") // the kind of secret, in brackets so that it is not taken for the value
		} else {
			words = append(words, word(v.Name)+"="+word(v.Value))
		}
	}
	lines := wrap(words, pageWidth-20)
	st.say("%s", lines[0])
	for _, line := range lines[1:] {
		st.add("  %s", line)
	}
}

func (st *story) collision(e *decode.Collision) {
	outcome := e.Next + " is tried next"
	switch e.Next {
	case "":
		outcome = "no other name is offered"
	case e.Device:
		outcome = "the same name is offered again"
	}
	st.say("The host cannot use the device %s, and %s.", e.Device, outcome)
	st.find(collision, "%s is taken, and %s", e.Device, outcome)
}

func (st *story) startup(e *decode.Startup) {
	verdict := fmt.Sprintf("%s (%s)", e.Code, e.Meaning())
	if e.Device == "" {
		st.say("The host %s answers %s.", e.System, verdict)
	} else {
		st.say("The host %s answers %s for the device %s.", e.System, verdict, e.Device)
	}
	st.failure = ""
	switch {
	case e.SignOnFailed():
		st.find(failedSignOn, "%s for user %s", verdict, orDash(st.session.User))
	case !e.OK():
		st.failure = verdict // a finding only if no later try succeeds
	}
}

func (st *story) printerRecord(r *decode.PrinterRecord) {
	switch {
	case r.From != decode.Client:
	case r.NeedsAttention():
		_, meaning := r.Diagnostic()
		if trouble := cmp.Or(meaning, strings.Join(r.AppendFlags(nil), ", ")); trouble != st.printer {
			st.printer = trouble
			st.say("The printer wants attention: %s.", trouble)
			st.find(printerAttention, "%s, at %s", trouble, st.now.Format(time.TimeOnly))
		}
	case st.printer != "":
		st.printer = ""
		st.say("The printer is ready again.")
	}
}

func (st *story) printJob(e *decode.PrintJob) {
	st.jobs++
	job := fmt.Sprintf("job %d is %s: %s in %s", st.jobs, e.Status, plural.Of(e.Bytes, "byte"), plural.Of(e.Records, "record"))
	if st.hostGap {
		job += ", not counting what the capture lacks"
		st.hostGap = false
	}
	st.say("Print %s.", job)
	if e.Status != decode.JobComplete {
		st.find(unfinishedJob, "%s", job)
	}
}

func (st *story) fault(e *decode.Fault) {
	if st.session.Kind != decode.Other || !errors.Is(e.Err, decode.ErrNot5250) {
		st.say("Data from the %s did not decode: %v.", e.From, e.Err)
		st.find(undecodable, "from the %s, %v", e.From, e.Err)
	} else if !st.reported[not5250] {
		st.say("The data is Telnet but not 5250, so it is not shown.")
		st.find(not5250, "terminal type %s", cmp.Or(st.session.Terminal, "not seen"))
	}
}

func (st *story) gap(e *decode.Gap) {
	if e.Bytes > 0 {
		st.hostGap = st.hostGap || e.From == decode.Host
		st.say("The capture lacks %s from the %s.", plural.Of(e.Bytes, "byte"), e.From)
		st.find(missingData, "%s from the %s at %s, its first gap", plural.Of(e.Bytes, "byte"), e.From, st.now.Format(time.TimeOnly))
	} else if !st.reported[midSession] {
		st.say("The session began before the capture did.")
		st.find(midSession, "first seen at %s", st.now.Format(time.TimeOnly))
	}
}
