package admin

import (
	"cmp"
	"encoding/json"
	"net/http"
	"strconv"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/admin/api"
)

func (s *Server) listEvents(w http.ResponseWriter, r *http.Request) error {
	q, err := parseQuery(r, defaultLimit)
	if err != nil {
		return err
	}
	trouble, err := strconv.ParseBool(cmp.Or(r.FormValue("trouble"), "false"))
	if err != nil {
		return refuse(http.StatusBadRequest, "trouble must be true or false")
	}
	recent := s.History.recentEvents
	if trouble {
		recent = s.History.recentWarnings
	}
	n := keptEvents
	if len(q.words) == 0 {
		n = q.limit
	}
	events, _ := search(q, recent(n), searchable)
	return reply(w, http.StatusOK, api.Events{Events: events})
}

// searchable returns the texts in an event. It leaves out keys, times and counts, because a search for a
// number would match those in almost every event.
func searchable(event json.RawMessage) (texts []string) {
	var fields map[string]json.RawMessage
	_ = json.Unmarshal(event, &fields) // the log's encoder made it
	delete(fields, "ts")
	for _, value := range fields {
		switch value[0] {
		case '"':
			var text string
			_ = json.Unmarshal(value, &text)
			texts = append(texts, text)
		case '{':
			texts = append(texts, searchable(value)...)
		case '[':
			texts = append(texts, string(value))
		}
	}
	return texts
}

// start says that the server is listening.
type start struct{ address, url string }

func (*start) EventName() string { return "admin.start" }

func (e *start) Describe(_ *decode.Session, f decode.Fields) decode.Severity {
	f.String("address", e.address)
	f.String("url", e.url)
	return decode.Info
}

// kick says who asked for a session to be ended.
type kick struct {
	session, message string
	actor
}

func (*kick) EventName() string { return "admin.kick" }

func (e *kick) Describe(_ *decode.Session, f decode.Fields) decode.Severity {
	f.String("session", e.session)
	f.String("user", e.user)
	f.String("by", e.by)
	f.Optional().String("message", e.message)
	return decode.Info
}

// release says who made a name fresh.
type release struct {
	host, device string
	actor
}

func (*release) EventName() string { return "admin.release" }

func (e *release) Describe(_ *decode.Session, f decode.Fields) decode.Severity {
	f.String("host", e.host)
	f.String("device", e.device)
	f.String("user", e.user)
	f.String("by", e.by)
	return decode.Info
}

// denial says who sent a wrong token, and how many wrong tokens have come since the start.
type denial struct {
	by    string
	total int
}

func (*denial) EventName() string { return "admin.denied" }

func (e *denial) Describe(_ *decode.Session, f decode.Fields) decode.Severity {
	f.String("by", e.by)
	f.Int("total", int64(e.total))
	return decode.Warning
}

// failure reports an error in the admin server itself.
type failure struct{ text string }

func (*failure) EventName() string { return "admin.error" }

func (e *failure) Describe(_ *decode.Session, f decode.Fields) decode.Severity {
	f.String("error", e.text)
	return decode.Error
}
