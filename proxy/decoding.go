package proxy

import (
	"slices"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/decode/audit"
	"github.com/tn5250proxy/tn5250proxy/proxy/internal/hold"
	"github.com/tn5250proxy/tn5250proxy/rewrite"
)

// The session's lock is held for all of these.

// speakTelnet prepares for a session that is decoded, and that may come to be held if holdable is set.
func (s *session) speakTelnet(holdable bool) {
	s.decoder = decode.NewDecoder(&s.info, s)
	s.guard = s.server.shared.Passwords.Guard(s.target)
	if holdable {
		s.keeper = s.server.shared.Roster.NewKeeper(hold.Config{Relay: s, Info: &s.info, Host: s.target, Guard: s.guard})
	}
}

// Observe takes the decoder's events.
func (s *session) Observe(at time.Time, _ *decode.Session, e decode.Event) {
	s.emit(at, e)
	var evidence audit.Evidence
	if in := s.inspection.Load(); in != nil {
		evidence = in.observe(at, e)
	}
	s.announce(at, e, evidence)
	if s.keeper != nil {
		s.keeper.Observe(e, evidence)
	}
	// A busy printer's next job may begin at once.
	_, jobEnded := e.(*decode.PrintJob)
	if upgrade := s.server.shared.Next(); jobEnded && upgrade != nil {
		upgrade.MoveSoon(s, func() { s.host.Pause() })
	}
}

// announced is what a session has reported already, of the things that it reports only once.
type announced struct{ terminal, device bool }

// announce reports the terminal's type, and a device name that only a screen tells.
func (s *session) announce(at time.Time, e decode.Event, evidence audit.Evidence) {
	if terminal, ok := e.(*decode.TerminalType); ok && !s.announced.terminal {
		s.announced.terminal = true
		s.emit(at, &SessionTerminal{Terminal: terminal.Name})
	}
	if evidence.SignOnScreen == nil || s.announced.device {
		return
	}
	s.announced.device = true
	in := s.inspection.Load()
	in.mu.Lock()
	device := in.auditor.ChosenDevice()
	in.mu.Unlock()
	if device != "" {
		s.emit(at, &DeviceShown{Device: device})
	}
}

// adoptRule starts what the session's rule asks for, once the filter knows that.
func (s *session) adoptRule() {
	rule, _ := s.filter.Rule()
	if rule == nil || rule == s.rule {
		return
	}
	s.rule, s.info.Rule = rule, rule.Name
	s.info.NoSpool, s.info.OwnOnJob = rule.NoSpool, rule.OnJob != nil
	if rule.Audit == nil || rule.Deny != "" || s.decoder == nil || s.inspection.Load() != nil {
		return
	}
	in := newInspection(s, rule.Audit)
	s.inspection.Store(in)
	if s.published.Load() != nil { // otherwise it is being restored, and the old process has said so
		s.emit(time.Now(), &SessionAudit{})
	}
	if settings := s.Policy().Holding(rule); settings != nil && s.keeper != nil {
		s.keeper.Adopt(settings, rule.SignOn, in.auditor)
	}
	s.noteCredentials()
}

// decodeToHost follows what the host is about to get. The negotiation has reported
// the variables in it, as the client sent them and as they were changed.
func (s *session) decodeToHost(now time.Time, out *rewrite.Output) {
	if s.decoder != nil && len(out.ToHost) > 0 {
		s.decoder.FeedParsed(now, out.ToHost, out.Vars)
	}
	if slices.ContainsFunc(out.Vars, hold.SignsOn) {
		s.signsOn = true
		s.noteCredentials()
	}
}

func (s *session) noteCredentials() {
	in := s.inspection.Load()
	if in == nil || !s.signsOn || in.auditor.Stage() != audit.Opening {
		return
	}
	in.auditor.Automatic()
	if s.keeper != nil {
		s.keeper.SignedOnAutomatically()
	}
}
