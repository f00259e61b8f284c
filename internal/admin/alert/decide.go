package alert

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/tn5250proxy/tn5250proxy/internal/admin/api"
	"github.com/tn5250proxy/tn5250proxy/internal/advise/forecast"
	"github.com/tn5250proxy/tn5250proxy/internal/text/plural"
	"github.com/tn5250proxy/tn5250proxy/internal/text/sentence"
	"github.com/tn5250proxy/tn5250proxy/policy"
	"github.com/tn5250proxy/tn5250proxy/proxy"
)

// A Kind says what an alert is about. The kind of a refusal is its [rewrite.Cause], if it has one.
type Kind string

// The kinds of alert.
const (
	Draining      Kind = "draining"
	Listener      Kind = "listener"
	Unreachable   Kind = "unreachable"
	Standby       Kind = "standby"
	Refused       Kind = "refused"
	Stopped       Kind = "password_stopped"
	PasswordLevel Kind = "password_level"
	Blocked       Kind = "blocked"
	Store         Kind = "name_store"
	Mistake       Kind = "policy"
	Trial         Kind = "trial"
	Log           Kind = "log"
	Spool         Kind = "spool"
	OnJob         Kind = "on_job"
	Capture       Kind = "capture"
	Printer       Kind = "printer"
)

// A State is what [Decide] needs to know about a proxy at one moment.
type State struct {
	Now    time.Time
	Record Record

	Policy   *policy.Policy
	Loaded   time.Time // when Policy was read
	Failed   time.Time // when a later reading failed; zero if none has
	Draining bool

	Listeners          []proxy.ListenerStatus
	Stopped            []proxy.SignOnStopped
	Blocks, UserBlocks int
	Printers           []api.Printer // only those that need attention
	Store              error         // why names cannot be kept as the policy asks
	Spool              error         // why the archive cannot be read
	OnJob              error         // why on_job cannot run at all
	Unlogged           int64         // the events that have been lost since the log last worked

	// Foresee returns what would become of a client now.
	Foresee func(forecast.Client) forecast.Outcome
}

var (
	toSessions = api.Link{View: "sessions"}
	toNames    = api.Link{View: "names"}
	toPrinting = api.Link{View: "printing"}
	toPolicy   = api.Link{View: "policy"}
)

func toSession(id string) api.Link { return api.Link{View: "sessions", Session: id} }

// Decide returns the alerts for a state. The alerts about people who cannot work come first.
func Decide(s State) []api.Alert {
	return slices.Concat(
		s.listening(), s.faults(Unreachable), s.refusals(), s.signOns(), s.faults(PasswordLevel), s.faults(Standby),
		s.upkeep(), s.faults(Spool), s.faults(OnJob), s.faults(Capture), s.printers(),
	)
}

func newAlert(kind Kind, link api.Link, subject, text string) api.Alert {
	return api.Alert{Kind: string(kind), Subject: subject, Text: sentence.Of(text), Link: link}
}

func since(t time.Time, a api.Alert) api.Alert {
	a.Since = t
	return a
}

func (s State) listening() (all []api.Alert) {
	if s.Draining {
		return []api.Alert{newAlert(Draining, toSessions, "The proxy is stopping.", "It takes no new sessions")}
	}
	for _, l := range s.Listeners {
		if l.Err == nil {
			continue
		}
		text := l.Err.Error()
		if l.Address == "" {
			text += ". The next reload tries again"
		}
		all = append(all, newAlert(Listener, toPolicy, fmt.Sprintf("Listener %s takes no clients.", l.Name), text))
	}
	return all
}

func (s State) signOns() (all []api.Alert) {
	for _, e := range s.Stopped {
		subject := fmt.Sprintf("%s on %s is not signed on.", e.User, e.Host)
		all = append(all, since(e.Since, newAlert(Stopped, toPolicy, subject, "Its stored password is stopped")))
	}
	const why = "There were too many failures"
	if s.Blocks == 1 {
		all = append(all, newAlert(Blocked, toSessions, "Sign-on is blocked for one address.", why))
	} else if s.Blocks > 1 {
		all = append(all, newAlert(Blocked, toSessions, fmt.Sprintf("Sign-on is blocked for %d addresses.", s.Blocks), why))
	}
	if s.UserBlocks > 0 {
		all = append(all, newAlert(Blocked, toSessions, plural.Of(s.UserBlocks, "user")+" cannot sign on.", why))
	}
	return all
}

// upkeep returns the alerts about the policy, the name store, the log and the spool archive.
func (s State) upkeep() (all []api.Alert) {
	if s.Store != nil {
		subject := "Device names cannot be written down."
		if s.Policy.Leases.Redis != nil {
			subject = "Redis cannot be used, so this proxy chooses device names by itself."
		}
		all = append(all, newAlert(Store, toNames, subject, s.Store.Error()))
	}
	if !s.Failed.IsZero() {
		all = append(all, since(s.Failed, newAlert(Mistake, toPolicy, "The policy file has a mistake.", "The last good one is in force")))
	}
	if s.Policy.Trial {
		all = append(all, newAlert(Trial, toPolicy, "Trial: the policy is not in force.", "Every session passes unchanged"))
	}
	if s.Unlogged > 0 {
		text := fmt.Sprintf("It lacks %s so far. Look at the disk or the program that it goes to", plural.Of(int(s.Unlogged), "event"))
		all = append(all, newAlert(Log, toPolicy, "The log cannot be written.", text))
	}
	if s.Spool != nil {
		all = append(all, newAlert(Spool, toPrinting, "The spool archive cannot be read.", s.Spool.Error()))
	} else if s.OnJob != nil {
		all = append(all, newAlert(OnJob, toPrinting, "Print jobs are waiting, and on_job cannot run.", s.OnJob.Error()))
	}
	return all
}

func (s State) printers() (all []api.Alert) {
	for _, p := range s.Printers {
		all = append(all, since(p.Since, newAlert(Printer, toSession(p.Session), cmp.Or(p.Device, p.Session)+" wants attention.", p.Problem)))
	}
	return all
}
