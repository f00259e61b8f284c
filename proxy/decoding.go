package proxy

import (
	"slices"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/decode/audit"
	"github.com/tn5250proxy/tn5250proxy/proxy/internal/hold"
	"github.com/tn5250proxy/tn5250proxy/rewrite"
)

// The caller of each method in this file holds the session's lock.

// startDecoding gives a Telnet session its decoder and its password guard. If a rule might hold the
// session, it gets a keeper too.
func (s *session) startDecoding(holdable bool) {
	s.decoder = decode.NewDecoder(&s.info, s)
	s.guard = s.server.shared.Passwords.Guard(s.target)
	if holdable {
		s.keeper = s.server.shared.Roster.NewKeeper(hold.Config{Relay: s, Info: &s.info, Host: s.target, Guard: s.guard})
	}
}

// Observe implements [decode.Observer] for the session's decoder. It reports each event, and passes it
// to the auditor and the keeper.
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
	// In an upgrade, move a printer as soon as its job ends, because a busy printer may begin the next
	// job at once.
	_, jobEnded := e.(*decode.PrintJob)
	if upgrade := s.server.shared.Next(); jobEnded && upgrade != nil {
		upgrade.MoveSoon(s, func() { s.host.Pause() })
	}
}

// announced records which of the events that a session reports only once have been reported.
type announced struct{ terminal, device bool }

// announce reports the first terminal type that the host is given, and the device name on the first
// sign-on screen if the host chose that name.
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

// adoptRule starts the auditing and holding that the session's rule asks for. It does nothing until
// the filter has chosen a rule.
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
	if s.published.Load() != nil { // a session that is being restored was reported by the old process
		s.emit(time.Now(), &SessionAudit{})
	}
	if settings := s.Policy().Holding(rule); settings != nil && s.keeper != nil {
		s.keeper.Adopt(settings, rule.SignOn, in.auditor)
	}
	s.noteCredentials()
}

// decodeToHost decodes the bytes that the host is about to get. The decoder does not report the
// NEW-ENVIRON variables in them, because the negotiation has reported those already.
func (s *session) decodeToHost(now time.Time, out *rewrite.Output) {
	if s.decoder != nil && len(out.ToHost) > 0 {
		s.decoder.FeedParsed(now, out.ToHost, out.Vars)
	}
	if slices.ContainsFunc(out.Vars, hold.SignsOn) {
		s.signsOn = true
		s.noteCredentials()
	}
}

// noteCredentials tells the auditor and the keeper of an automatic sign-on. The password may be sent
// before or after the auditor is made, so both events call it.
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
