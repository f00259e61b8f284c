package alert

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/advise/forecast"
	"github.com/tn5250proxy/tn5250proxy/internal/journal/capture"
	"github.com/tn5250proxy/tn5250proxy/internal/print/spool"
	"github.com/tn5250proxy/tn5250proxy/policy"
	"github.com/tn5250proxy/tn5250proxy/proxy"
	"github.com/tn5250proxy/tn5250proxy/rewrite"
)

// A site is a proxy's state, and a recorder of events that are made up.
type site struct {
	State
	t        *testing.T
	recorder *Recorder
	refuses  rewrite.Cause // what a client would get now
	sessions int
}

func newSite(t *testing.T) *site {
	p, err := policy.Parse("p.yaml", []byte(`hosts: {main: {address: "10.0.0.1:23", password_level: auto}}
listeners: [{name: plain, listen: ":0"}]
rules: [{name: floor, device: "WH{1..3}", capture: true}]`))
	if err != nil {
		t.Fatal(err)
	}
	s := &site{t: t, recorder: NewRecorder(), State: State{Now: time.Date(2026, 12, 21, 9, 0, 0, 0, time.UTC), Policy: p}}
	s.Foresee = func(forecast.Client) forecast.Outcome {
		o := forecast.Outcome{Rule: p.Rules[0]}
		if s.refuses != "" {
			o.Refusal = &rewrite.Refusal{Cause: s.refuses}
		}
		return o
	}
	return s
}

// session has a new session from an address report some events.
func (s *site) session(from string, events ...decode.Event) {
	s.sessions++
	info := &decode.Session{ID: fmt.Sprint("S", s.sessions), Client: from + ":5000", Host: "10.0.0.1:23", HostName: "main", Listener: "plain", Rule: "floor"}
	for _, e := range events {
		s.recorder.Observe(s.Now, info, e)
	}
}

// wants checks that there is one alert for each text, and no other. It also makes an upgrade.
func (s *site) wants(texts ...string) {
	s.t.Helper()
	var carried Record
	data, _ := json.Marshal(s.recorder.Record(s.Now))
	if err := json.Unmarshal(data, &carried); err != nil {
		s.t.Fatal(err)
	}
	s.recorder = NewRecorder()
	s.recorder.Adopt(carried)

	s.Record = s.recorder.Record(s.Now)
	var got []string
	for _, a := range Decide(s.State) {
		got = append(got, fmt.Sprintf("%s %d: %s %s", a.Kind, a.Count, a.Subject, a.Text))
	}
	if !slices.EqualFunc(got, texts, strings.Contains) {
		s.t.Errorf("the alerts are %q, want %q", got, texts)
	}
}

func refusal(outcome decode.Outcome, cause rewrite.Cause) *proxy.SessionRefusal {
	return &proxy.SessionRefusal{Refusal: rewrite.Refusal{Outcome: outcome, Cause: cause, Reason: "No."}}
}

func reached() *proxy.HostReached { return &proxy.HostReached{First: "10.0.0.1:23"} }

func TestRefusalStandsWhileItsClientIsKeptOut(t *testing.T) {
	for _, cause := range []rewrite.Cause{rewrite.NoName, rewrite.RuleLimit, rewrite.AddressLimit, rewrite.SessionLimit, rewrite.HostClosed} {
		s := newSite(t)
		s.refuses = cause
		s.wants()
		s.session("10.1.0.1", refusal(decode.Refused, cause))
		s.session("10.1.0.2", refusal(decode.Refused, cause))
		s.wants(string(cause) + " 2: Clients are refused")

		s.refuses = ""
		s.wants()
		s.refuses = cause
		s.session("10.1.0.2", reached(), &decode.Environ{})
		s.wants("10.1.0.1 was told: No.")
		s.session("10.1.0.1", reached(), &decode.Environ{})
		s.wants()

		s.session("10.1.0.1", refusal(decode.Refused, cause))
		s.Now = s.Now.Add(recentTime - time.Second)
		s.wants(" 3: ")
		s.Now = s.Now.Add(time.Second)
		s.wants()
	}
}

func TestOnlyWhatNobodyWantedIsAnAlert(t *testing.T) {
	s := newSite(t)
	s.session("10.1.0.1", refusal(decode.Denied, ""), refusal(decode.Stopped, ""), refusal(decode.Refused, rewrite.Blocked))
	s.session("10.1.0.1", &decode.Collision{Device: "WH1", Next: "WH2"})
	s.wants()
	s.session("10.1.0.1", refusal(decode.Refused, ""))
	s.wants("refused 1")
	s.Loaded = s.Now.Add(time.Second)
	s.wants()
}

func TestFaultStandsUntilItIsMended(t *testing.T) {
	broken := errors.New("it is broken")
	for want, c := range map[string]struct{ fault, mended decode.Event }{
		"unreachable 2":    {refusal(decode.Unreachable, ""), reached()},
		"password_level 1": {&proxy.PasswordLevel{Host: "main", Level: policy.LevelUnknown, Err: broken}, &proxy.PasswordLevel{Host: "main", Level: 2, Err: broken}},
		"spool 2":          {&spool.Event{Failed: true, Lost: "the disk is full"}, &spool.Event{Job: spool.Job{Files: []string{"a.scs"}}}},
		"on_job 2":         {&spool.Run{Outcome: spool.RunFailed, Err: broken}, &spool.Run{Outcome: spool.RunDone}},
		"given up":         {&spool.Run{Outcome: spool.RunAbandoned, Err: broken}, &spool.Run{Outcome: spool.RunDone}},
		"capture 2":        {&capture.End{Err: broken}, &capture.Start{}},
	} {
		s := newSite(t)
		s.session("10.1.0.1", c.fault)
		s.session("10.1.0.2", c.fault)
		s.wants(want)
		s.session("10.1.0.3", c.mended)
		s.wants()
	}
}

func TestStandbyIsAnAlert(t *testing.T) {
	s := newSite(t)
	s.session("10.1.0.1", refusal(decode.Unreachable, ""))
	s.recorder.Observe(s.Now, &decode.Session{Host: "10.0.0.2:23", HostName: "main"}, reached())
	s.wants("does not answer at 10.0.0.1:23. New sessions go to 10.0.0.2:23.")
	s.session("10.1.0.1", reached())
	s.wants()
}

func TestRecordIsBounded(t *testing.T) {
	s := newSite(t)
	for i := range 2 * maxKept {
		s.session(fmt.Sprintf("10.1.%d.%d", i/256, i%256), &decode.Collision{Device: fmt.Sprint("D", i)}, refusal(decode.Refused, rewrite.NoName))
	}
	record := s.recorder.Record(s.Now)
	if waiting := record.Refusals["no_name main floor"].Waiting; len(waiting) != maxWaiting || len(record.Busy) != maxKept {
		t.Errorf("it has %d clients and %d names", len(waiting), len(record.Busy))
	}
}
