package account

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/tn5250proxy/tn5250proxy/internal/text/plural"
)

// maxExamples is how many sessions a finding names.
const maxExamples = 5

// A topic is a kind of finding. The most serious come first.
type topic uint8

const (
	clearPassword topic = iota
	typedPassword
	tlsMismatch
	failedStartup
	failedSignOn
	collision
	rejectedData
	printerAttention
	unfinishedJob
	stoppedAnswering
	stoppedReading
	resetInBetween
	notClosedByClient
	slowHost
	slowNetwork
	slowUnknown
	wrongCodePage
	undecodable
	oneWay
	clockStepped
	missingData
	midSession
	not5250
	encrypted
	topics
)

// words returns what was found, and what an administrator can make of it.
func (t topic) words() (headline, advice string) {
	words := [topics][2]string{
		clearPassword:     {"A password was sent in clear for automatic sign-on", "Use TLS, or a password substitute."},
		typedPassword:     {"A password, or other hidden text, was typed without TLS", "5250 hides it on the screen, but anyone on the path can read it."},
		tlsMismatch:       {"One side is set to use TLS on this port, and the other is not", "IBM i has plain Telnet on port 23, and TLS on 992."},
		failedStartup:     {"The device did not start", ""},
		failedSignOn:      {"A sign-on failed", ""},
		collision:         {"A device name collided", "Another session has the name, or the host has not noticed that an old one is gone."},
		rejectedData:      {"A terminal sent a negative response", "It could not obey what the host sent. Check that its terminal type suits the program's screens."},
		printerAttention:  {"A printer wanted attention", ""},
		unfinishedJob:     {"A print job did not complete", ""},
		stoppedAnswering:  {"One side stopped answering", "It lost power or its network, or a firewall or NAT forgot the idle connection. The other side's close or reset is only the consequence."},
		stoppedReading:    {"One side stopped reading", "Its program hung, or its printer was not taking data."},
		resetInBetween:    {"Something in between reset the connection", "Look for a firewall, NAT or balancer with an idle limit."},
		notClosedByClient: {"The end was not an orderly close by the client", ""},
		slowHost:          {"The host was slow", ""},
		slowNetwork:       {"The network was slow or lost packets", ""},
		slowUnknown:       {"An answer was slow, and the capture does not show why", ""},
		wrongCodePage:     {"Text may be in the wrong code page", "Name the host's with --ccsid; for double-byte text, a mixed one such as 1399, 933, 1388 or 937."},
		undecodable:       {"Data did not decode", ""},
		oneWay:            {"The capture has only one direction", "It cannot show who signed on, how fast the host was or who closed. Capture where both directions pass, and check that the filter has host or port without src or dst."},
		clockStepped:      {"The capturing clock stepped", "Durations leave the step out, so a later time in such a session may differ from the file's."},
		missingData:       {"The capture lacks data", "Decoding resumed at the next record."},
		midSession:        {"The capture missed the start", "Device and user are named only at the start."},
		not5250:           {"The data is not 5250", ""},
		encrypted:         {"TLS hides the content", ""},
	}[t]
	return words[0], words[1]
}

// needsBothDirections reports whether a capture of only one direction can make t seem true when it is not.
func (t topic) needsBothDirections() bool {
	switch t {
	case notClosedByClient, slowHost, slowNetwork, slowUnknown, wrongCodePage, undecodable:
		return true
	default:
		return false
	}
}

// findings gathers what is worth saying about all sessions, in bounded memory.
type findings struct {
	byTopic [topics]finding
	slowest []answer // of any session, slowest first
	endings map[string]int
}

type finding struct {
	sessions int
	examples []Example
}

func (f *findings) add(t topic, example Example) {
	found := &f.byTopic[t]
	found.sessions++
	if found.sessions <= maxExamples {
		found.examples = append(found.examples, example)
	}
}

func (f *findings) countEnding(ending string) {
	if f.endings == nil {
		f.endings = map[string]int{}
	}
	f.endings[ending]++
}

func (f *findings) rank(a answer) {
	place := slices.IndexFunc(f.slowest, func(b answer) bool { return a.took > b.took })
	if place < 0 {
		place = len(f.slowest)
	}
	f.slowest = slices.Insert(f.slowest, place, a)
	f.slowest = f.slowest[:min(len(f.slowest), maxExamples)]
}

func (f *findings) entries() (entries []Entry) {
	for t := range topics {
		found := f.byTopic[t]
		if found.sessions == 0 {
			continue
		}
		headline, advice := t.words()
		entries = append(entries, Entry{
			Text:  fmt.Sprintf("%s (%s).", headline, plural.Of(found.sessions, "session")),
			Topic: headline, Advice: advice, Examples: found.examples, More: found.sessions - len(found.examples),
		})
	}
	entries = append(entries, f.speedEntries()...)

	var endings []string
	for _, ending := range slices.SortedFunc(maps.Keys(f.endings), func(a, b string) int {
		return cmp.Or(f.endings[b]-f.endings[a], cmp.Compare(a, b))
	}) {
		endings = append(endings, fmt.Sprintf("%d %s", f.endings[ending], ending))
	}
	return append(entries, Entry{Text: "How the sessions ended: " + strings.Join(endings, ", ") + "."})
}

func (f *findings) speedEntries() (entries []Entry) {
	if len(f.slowest) == 0 {
		return nil
	}
	found := func(t topic) bool { return f.byTopic[t].sessions > 0 }
	if !slices.ContainsFunc([]topic{slowHost, slowNetwork, slowUnknown, clockStepped}, found) { // A step may hide a slow answer.
		entries = append(entries, Entry{Text: "Nothing points to a slow host or a slow network."})
	}
	slowest := Entry{Text: "The slowest answers to a key:"}
	for _, a := range f.slowest {
		text := fmt.Sprintf("%s in %s, to %s", span(a.took), a.session, a.request())
		slowest.Examples = append(slowest.Examples, Example{Text: text, Session: a.id, Key: a.at})
	}
	return append(entries, slowest)
}
