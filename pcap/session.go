package pcap

import (
	"cmp"
	"strconv"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
)

// The reasons for ending a connection that neither side closed.
const (
	captureEnds = "the capture ends"
	tooMany     = "too many connections are open to follow it further"
)

// A Summary is what the packets say about a session. It comes just before the
// [decode.SessionEnd].
type Summary struct {
	Encrypted  bool // the session is TLS, so it has no decoded events
	MidSession bool // its start was not captured
	StillOpen  bool // its end was not captured, so the SessionEnd's ClosedBy is [decode.Proxy]
	Proxied    bool // the proxy captured it, so nothing is known of the network
	ProxyOnly  bool // the proxy captured it and the host sent no record, so any screen is the proxy's own

	// OneWay says that the capture has no packet from the Missing side. Who closed first
	// is then not known, so the SessionEnd's ClosedBy is [decode.Proxy].
	OneWay  bool
	Missing decode.Side

	// ClockBack and ClockForward are how far the capturing clock was seen to step during the session. The session's
	// durations leave the steps out.
	ClockBack, ClockForward time.Duration

	// Translated holds the two addresses under which the capture shows the same session again, on the other side of
	// NAT.
	Translated string

	StrayResets     int // resets that the ends ignored
	Snapped         int // segments of which only the start was captured
	Retransmissions int // segments that came again, or late

	// RoundTrip is the shortest time that the network took from client to host and back. HostRoundTrip is the part of
	// that between the capture point and the host. Both are zero if no acknowledgement was seen. If the capture began
	// in mid-session they are upper bounds, because every acknowledgement may have been delayed.
	RoundTrip, HostRoundTrip time.Duration

	Ending Ending
	// StrayTLS is not empty if one side spoke TLS while the other spoke plain Telnet. It says which side, and what that
	// side sent.
	StrayTLS string
}

// EventName implements [decode.Event].
func (*Summary) EventName() string { return "capture.summary" }

// Describe implements [decode.Describer].
func (s *Summary) Describe(_ *decode.Session, f decode.Fields) decode.Severity {
	f.Optional().Bool("encrypted", s.Encrypted)
	f.Optional().Bool("mid_session", s.MidSession)
	f.Optional().Bool("still_open", s.StillOpen)
	f.Optional().Bool("proxied", s.Proxied)
	f.Int("snapped", int64(s.Snapped))
	f.Int("retransmissions", int64(s.Retransmissions))
	f.Optional().Duration("round_trip", max(s.RoundTrip, 0))
	f.Optional().Duration("host_round_trip", max(s.HostRoundTrip, 0))
	if e := s.Ending; e.Cause != "" {
		f.String("cause", string(e.Cause))
		f.String("side", e.Side.String())
		f.String("since", e.Since.Format(time.RFC3339Nano))
	}
	f.Optional().String("stray_tls", s.StrayTLS)
	if s.OneWay {
		f.String("missing", s.Missing.String())
	}
	f.Optional().Duration("clock_back", s.ClockBack)
	f.Optional().Duration("clock_forward", s.ClockForward)
	f.Optional().String("translated", s.Translated)
	f.Optional().Int("stray_resets", int64(s.StrayResets))
	return decode.WarnIf(s.Ending.Cause != "" || s.StrayTLS != "")
}

// A session reports one conversation, from its start to its end.
type session struct {
	info     decode.Session
	observer decode.Observer
	decoder  *decode.Decoder
	start    time.Time
	summary  Summary
	end      decode.SessionEnd
}

func (d *Dissector) newSession(info decode.Session) *session {
	d.totals.Sessions++
	if info.ID == "" {
		info.ID = strconv.Itoa(d.totals.Sessions)
	}
	info.CCSID = cmp.Or(d.options.CCSID, info.CCSID, 37)
	s := &session{info: info, observer: d.options.Observer, summary: Summary{StillOpen: true}}
	s.decoder = d.newDecoder(&s.info, s.observer)
	return s
}

func (d *Dissector) newDecoder(s *decode.Session, o decode.Observer) *decode.Decoder {
	decoder := decode.NewDecoder(s, o)
	decoder.ShowSecrets = d.options.ShowSecrets
	return decoder
}

func (s *session) emit(at time.Time, e decode.Event) { s.observer.Observe(at, &s.info, e) }

func (s *session) begin(at time.Time) {
	s.start = at
	s.emit(at, &decode.SessionStart{})
}

// feed takes data, or a count of bytes that were lost.
func (s *session) feed(at time.Time, from decode.Side, data []byte, lost int64) {
	if sent := [...]int64{s.end.ClientBytes, s.end.HostBytes}; sent[from] == 0 && !s.summary.Encrypted && s.summary.StrayTLS == "" {
		s.summary.StrayTLS = strayTLS(from, data)
	}
	s.count(from, int64(len(data))+lost)
	switch {
	case s.summary.Encrypted || s.summary.StrayTLS != "":
	case lost > 0:
		s.decoder.Gap(at, from, lost)
	default:
		s.decoder.Feed(at, from, data)
	}
}

func (s *session) count(from decode.Side, n int64) {
	if from == decode.Client {
		s.end.ClientBytes += n
	} else {
		s.end.HostBytes += n
	}
}

// closed notes who closed first.
func (s *session) closed(by decode.Side, reset bool) {
	if !s.summary.StillOpen {
		return
	}
	s.summary.StillOpen = false
	s.end.ClosedBy = by
	s.end.Outcome = decode.Closed
	if reset {
		s.end.Outcome, s.end.Reason = decode.Failed, "connection reset"
	}
}

// finish reports the end of the session. The reason is used only if neither side closed it.
func (s *session) finish(at time.Time, reason string) {
	if s.summary.OneWay && !s.summary.StillOpen {
		reason = "the capture lacks one direction, so it does not show who closed first"
	}
	if s.summary.StillOpen || s.summary.OneWay {
		s.end.ClosedBy = decode.Proxy
		s.end.Outcome = decode.Closed
		s.end.Reason = reason
	}
	if !s.summary.StillOpen && s.summary.Ending.Cause != "" {
		s.end.Outcome, s.end.Reason = decode.Failed, s.summary.Ending.String()
	}
	s.end.Duration = max(at.Sub(s.start), 0)
	s.decoder.Close(at)
	summary, end := s.summary, s.end // copies, so that an observer that keeps them does not keep s alive
	s.emit(at, &summary)
	s.emit(at, &end)
}
