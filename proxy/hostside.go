package proxy

import (
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/decode/audit"
	"github.com/tn5250proxy/tn5250proxy/policy"
	"github.com/tn5250proxy/tn5250proxy/rewrite"
)

// A hostSide is the job on the host: its socket, its device name, its rule and what
// has been decoded of it. It knows nothing of how the client is connected.
type hostSide struct {
	leg
	settings *policy.Host // set before the reader starts

	stores sync.Mutex // orders the calls of these two
	names  lessee
	guard  rewrite.Guard // nil if raw

	// The session's lock guards these.
	rule    *policy.Rule    // nil until one applies
	gone    bool            // it has closed or been dropped, so its name is not needed
	decoder *decode.Decoder // of this leg, which is what really took effect; nil if raw
	signsOn bool            // it has been sent a password or a ticket

	inspection atomic.Pointer[inspection] // nil unless the rule audits
}

// speakTelnet prepares for a session that is decoded.
func (h *hostSide) speakTelnet(host *policy.Host) {
	s := h.session
	h.decoder = decode.NewDecoder(&s.info, h)
	h.guard = s.server.passwords.Guard(host)
}

// Observe takes the decoder's events.
func (h *hostSide) Observe(at time.Time, s *decode.Session, e decode.Event) {
	h.session.server.observer.Observe(at, s, e)
	if in := h.inspection.Load(); in != nil {
		in.observe(at, e)
	}
	if k := h.session.keeper; k != nil {
		k.observe(e)
	}
	if _, ended := e.(*decode.PrintJob); ended {
		h.session.seizeMoment()
	}
}

// adopt notes the rule that the job runs under.
func (h *hostSide) adopt(rule *policy.Rule) {
	if rule != nil && rule != h.rule {
		h.rule, h.session.info.Rule = rule, rule.Name
		if rule.Audit != nil && rule.Deny == "" && h.decoder != nil && h.inspection.Load() == nil {
			h.inspection.Store(newInspection(h.session, rule.Audit))
			h.noteCredentials()
		}
	}
}

func (h *hostSide) noteCredentials() {
	in := h.inspection.Load()
	if in == nil || !h.signsOn || in.auditor.Stage() != audit.Opening {
		return
	}
	in.auditor.Automatic()
	if k := h.session.keeper; k != nil {
		k.signedOnAutomatically()
	}
}

// regulate lets a gate, if there is one, hold back some of what the host is to get.
func (h *hostSide) regulate(now time.Time, out *rewrite.Output) {
	if in := h.inspection.Load(); in != nil && in.gate != nil {
		in.gate.regulate(now, out)
	}
}

// decodeFromHost follows what the host has sent.
func (h *hostSide) decodeFromHost(now time.Time, p []byte) {
	if h.decoder != nil {
		h.decoder.Feed(now, decode.Host, p)
	}
}

// decodeToHost follows what the host is about to get. The negotiation has reported
// the variables in it, as the client sent them and as they were changed.
func (h *hostSide) decodeToHost(now time.Time, out *rewrite.Output) {
	if h.decoder != nil && len(out.ToHost) > 0 {
		h.decoder.FeedParsed(now, out.ToHost, out.Vars)
	}
	if signsOn(out.Vars) {
		h.signsOn = true
		h.noteCredentials()
	}
}

func signsOn(all []decode.Vars) bool {
	return slices.ContainsFunc(all, func(vars decode.Vars) bool {
		return slices.ContainsFunc(vars, func(v decode.Var) bool {
			return len(v.Value) > 0 && (strings.EqualFold(v.Name, decode.VarPassword) || strings.EqualFold(v.Name, decode.VarTicket))
		})
	})
}

// hangUp closes the connection, once its reader has ended, and only then frees the name.
func (h *hostSide) hangUp() {
	h.close()
	h.giveUpName(false)
}

func (h *hostSide) giveUpName(rest bool) {
	h.stores.Lock()
	defer h.stores.Unlock()
	if rest {
		h.names.Rest()
	}
	h.names.Release()
}

// finish reports what the end leaves undone. The caller holds the session's lock.
func (h *hostSide) finish(now time.Time) {
	if h.decoder == nil {
		return
	}
	if e := h.guard.End(nil); e != nil {
		h.session.emit(now, e)
	}
	h.decoder.Close(now)
}
