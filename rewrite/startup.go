package rewrite

import (
	"bytes"
	"fmt"

	"github.com/tn5250proxy/tn5250proxy/decode"
)

// maxStartup is the length beyond which a record is not taken for a startup record.
const maxStartup = 1024

// startup follows the host's records until the device has started.
type startup struct {
	stage      startupStage
	askedBy    recordAsker
	retries    int32 // how many names the host has been offered after the first
	collisions int32 // how many startup records have said that the name is in use (8902)

	raw, data []byte   // the record so far, with and without its framing
	failure   *failure // a failure that the client must be told of, unless the host asks for another name
}

type startupStage uint8

const (
	unstarted startupStage = iota // the host has had no answer yet
	starting
	failed // the client has had a failing startup record
	started
)

// A recordAsker is who has asked the host for a startup record.
type recordAsker uint8

const (
	nobodyAsked recordAsker = iota
	proxyAsked
	clientAsked
)

// A failure is a failing startup record that has been kept from the client.
type failure struct {
	decode.Startup
	raw []byte
}

func (s *startup) status() status {
	switch {
	case s.failure != nil, s.raw != nil:
		return waiting
	case s.stage == starting, s.stage == failed:
		return busy
	}
	return settled
}

// noteVars records who has asked for a startup record, from the variables as the client sent them and
// as the host got them.
func (s *startup) noteVars(sent, edited decode.Vars) {
	if asksForStartup(sent) {
		s.askedBy = clientAsked
	} else if asksForStartup(edited) {
		s.askedBy = max(s.askedBy, proxyAsked)
	}
}

func asksForStartup(vars decode.Vars) bool {
	return bytes.EqualFold(vars.Value(decode.VarConfirm), []byte("YES"))
}

func (n *Negotiation) watchesStartup() bool {
	return n.editor != nil && n.phase < refusing && (n.editor.startup.stage == starting || n.editor.startup.stage == failed)
}

// mayBeStartup reports whether data is, as far as it goes, the header of a startup record.
func mayBeStartup(data []byte) bool {
	const length, recordType, flow = 0, 2, 4 // offsets
	switch {
	case len(data) > length && data[length] != 0: // the high byte of the length, which is 73 in a startup record
		return false
	case len(data) > recordType+1 && !bytes.HasPrefix(data[recordType:], []byte{0x12, 0xA0}):
		return false
	}
	return len(data) <= flow || data[flow]&(decode.FlowStartupConfirmation>>8) != 0
}

// takesRecord holds back a token from the host that may be part of a startup record, and reports
// whether it has dealt with the token.
func (n *Negotiation) takesRecord(t decode.Token) bool {
	s := &n.editor.startup
	if t.Type == decode.TokenCommand && s.raw == nil {
		return false
	}
	if s.raw == nil && !n.hostCanCreateDevice() && !mayBeStartup(t.Data) && !n.mayHaveDevice() {
		return false // it is a greeting, or the like
	}
	s.raw, s.data = append(s.raw, t.Raw...), append(s.data, t.Data...)
	possible := len(s.raw) <= maxStartup && mayBeStartup(s.data)
	if possible && t.Command != decode.EOR {
		return true
	}
	record, _ := decode.ParseRecord(s.data)
	if startup, ok := record.Startup(); possible && ok {
		raw := s.raw
		s.raw, s.data = nil, nil
		n.takeStartup(startup, raw)
	} else {
		n.releasePartialRecord()
		n.deviceStarted()
	}
	return true
}

// mayHaveDevice reports whether a host that does not negotiate all the modes has had every answer that
// it asked for.
func (n *Negotiation) mayHaveDevice() bool {
	return n.terminal.host == hasType && n.modes.sent != 0 && n.modes.asked&^n.modes.sent == 0
}

// releasePartialRecord gives the client what has been held of the host's record.
func (n *Negotiation) releasePartialRecord() {
	if n.editor != nil {
		s := &n.editor.startup
		n.out.ToClient = append(n.out.ToClient, s.raw...)
		s.raw, s.data = nil, nil
	}
}

func (n *Negotiation) takeStartup(record decode.Startup, raw []byte) {
	s := &n.editor.startup
	forward := n.clientGetsStartup()
	if verdict := verdictIn(record); verdict != nil { // otherwise the attempt may go on under another name
		n.endAttempt(verdict)
	}
	switch {
	case record.OK() || record.SignOnFailed():
		n.deviceStarted()
	case record.Code == decode.CodeDeviceUnavailable && n.editor.device != "":
		// The SEND that goes with this record may come before it or after.
		s.collisions++
		if s.collisions > s.retries {
			s.failure = &failure{record, raw}
		}
		return
	case forward:
		s.stage = failed
	default:
		s.failure = &failure{record, raw}
	}
	if forward {
		n.out.ToClient = append(n.out.ToClient, raw...)
	}
}

// clientGetsStartup reports whether startup records are passed on to the client. A display does not
// get them if only the proxy asked for them, because some emulators show no more screens after one.
func (n *Negotiation) clientGetsStartup() bool {
	return n.editor.startup.askedBy != proxyAsked || n.kind() == decode.Printer
}

func (n *Negotiation) deviceStarted() {
	e := n.editor
	n.endAttempt(nil)
	e.startup = startup{stage: started}
	e.naming.offered = nil
	if e.answer.step == noAnswer {
		e.answer.vars = nil
		n.phase = relaying
	}
}

// closedBeforeStart handles a host that hangs up where it should ask for another name. Some hosts do
// that without even sending a startup record.
func (n *Negotiation) closedBeforeStart() {
	e := n.editor
	switch {
	case e.startup.failure != nil:
		n.passOnFailure()
	case n.client.state != open || e.device == "" || n.terminal.host != hasType:
	case e.startup.stage == failed:
		n.out.Requests.RestName = true
	default:
		n.out.Requests.RestName = true
		n.refusef("The host closed the connection without starting device %s. The name may be in use; try again.", e.device)
	}
}

// passOnFailure tells the client of the startup failure that was kept from it.
func (n *Negotiation) passOnFailure() {
	name, f := n.editor.device, n.editor.startup.failure
	device := "the device"
	if name != "" {
		device = "device " + name
		n.out.Requests.RestName = true
	}
	reason := fmt.Sprintf("The host did not start %s: %s (%s).", device, f.Meaning(), f.Code)
	if f.Code == decode.CodeDeviceUnavailable && name != "" {
		n.out.Requests.NameBusy = true
		reason = fmt.Sprintf("Device name %s is in use on the host (%s). Try again.", name, f.Code)
	}
	n.refuse(Refusal{Outcome: decode.Refused, Reason: reason})
	if n.clientGetsStartup() {
		n.out.ToClient = append(n.out.ToClient, f.raw...)
		n.finish()
	}
}
