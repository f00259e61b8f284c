package admin

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/admin/api"
	"github.com/tn5250proxy/tn5250proxy/proxy"
)

const (
	kickReason = "An administrator ended the session."
	// maxMessage is the number of characters that fit on the screen however their words wrap.
	maxMessage = 500
)

func (s *Server) endSession(w http.ResponseWriter, r *http.Request) error {
	id := strings.ToUpper(r.PathValue("id"))
	message, err := messageOf(r)
	if err != nil {
		return err
	}
	st, known := s.History.session(id)
	switch {
	case r.Form.Has("version"):
		if err := s.kickUnchanged(id, r.FormValue("version"), message, actorOf(r)); err != nil {
			return err
		}
	case known && st.Ended == nil:
		s.kick(id, message, actorOf(r))
	case !known && s.Proxy.Dismiss(id, kickReason, message): // it has just moved to the new process
		s.emit(&kick{id, message, actorOf(r)})
	default:
		return refuse(http.StatusNotFound, "there is no live session %q", id)
	}
	w.WriteHeader(http.StatusNoContent)
	return nil
}

func (s *Server) endHostSessions(w http.ResponseWriter, r *http.Request) error {
	message, err := messageOf(r)
	if err != nil {
		return err
	}
	live := s.Proxy.Sessions()
	host, err := s.hostNamed(r.PathValue("host"), live)
	if err != nil {
		return err
	}
	answer := api.Kicked{Host: host, Ended: []api.Session{}}
	if h := s.Proxy.Policy().Hosts[host]; h != nil {
		answer.Open = h.Closed == ""
	}
	for _, status := range live {
		// A client that is only reading why it was turned away has no job on the host.
		hasJob := cmp.Or(status.Outcome, decode.Closed) == decode.Closed
		if status.HostName == host && hasJob && s.kick(status.ID, message, actorOf(r)) {
			answer.Ended = append(answer.Ended, s.liveSession(&status))
		}
	}
	return reply(w, http.StatusOK, answer)
}

// kick ends a session. It logs the request first, so that the log has the cause before the effect.
func (s *Server) kick(id, message string, by actor) (found bool) {
	s.emit(&kick{id, message, by})
	return s.Proxy.Dismiss(id, kickReason, message)
}

// kickUnchanged is like kick, but ends the session only if it still has the given version.
func (s *Server) kickUnchanged(id, version, message string, by actor) error {
	err := s.Proxy.DismissIf(id, kickReason, message, func(now proxy.Status) error {
		if versionOf(&now) != version {
			return refuse(http.StatusConflict, "the session has changed since it was shown, and was not ended: %s", describeStatus(&now))
		}
		s.emit(&kick{id, message, by})
		return nil
	})
	switch {
	case errors.Is(err, proxy.ErrNoSession):
		return refuse(http.StatusNotFound, "there is no live session %q", id)
	case errors.Is(err, proxy.ErrMoving):
		return refuse(http.StatusServiceUnavailable, "%v; try again, or use the kick command", err)
	}
	return err
}

// versionOf returns a digest of the facts that decide whom it would affect to end a session: the client, the
// user, and whether the session is held. An upgrade does not change the digest.
func versionOf(status *proxy.Status) string {
	sum := sha256.Sum256(fmt.Appendf(nil, "%q %q %t", status.Client, status.SignedOn, status.HeldUntil.IsZero()))
	return hex.EncodeToString(sum[:8])
}

func describeStatus(status *proxy.Status) string {
	switch {
	case !status.HeldUntil.IsZero():
		return "it is now held"
	case status.SignedOn == "":
		return "it is now connected to " + withoutPort(status.Client) + ", with nobody signed on"
	}
	return status.SignedOn + " is now using it at " + withoutPort(status.Client)
}

// hostNamed returns a host's name as the policy spells it. A host that a reload has removed is known for as
// long as it has sessions.
func (s *Server) hostNamed(name string, live []proxy.Status) (string, error) {
	if slices.ContainsFunc(live, func(status proxy.Status) bool { return status.HostName == name }) {
		return name, nil
	}
	host, err := s.Proxy.Policy().FindHost(name)
	if err != nil {
		return "", refuse(http.StatusNotFound, "%v", err)
	}
	return host.Name, nil
}

func messageOf(r *http.Request) (string, error) {
	message := strings.Join(strings.Fields(r.FormValue("message")), " ")
	if !utf8.ValidString(message) {
		return "", refuse(http.StatusBadRequest, "the message is not in UTF-8")
	}
	if n := utf8.RuneCountInString(message); n > maxMessage {
		return "", refuse(http.StatusBadRequest, "the message has %d characters, and the screen has room for %d", n, maxMessage)
	}
	return message, nil
}
