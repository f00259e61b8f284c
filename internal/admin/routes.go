package admin

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"

	"github.com/tn5250proxy/tn5250proxy/internal/admin/api"
	"github.com/tn5250proxy/tn5250proxy/internal/admin/web"
	"github.com/tn5250proxy/tn5250proxy/policy"
)

// routes returns the server's handler. It nests three muxes, so that every path needs the token unless it is
// listed here as one that does not.
func (s *Server) routes() http.Handler {
	const get, post, remove = http.MethodGet, http.MethodPost, http.MethodDelete
	view, operate := needing(policy.RoleViewer), needing(policy.RoleOperator)
	private := http.NewServeMux()
	private.Handle("/metrics", s.Metrics)
	private.Handle("/api/me", methods{get: view(showUser)})
	private.Handle("/api/sessions", methods{get: view(s.listSessions)})
	private.Handle("/api/sessions/{id}", methods{get: view(s.showSession), remove: operate(s.endSession)})
	private.Handle("/api/sessions/{id}/screen", methods{get: operate(s.showScreen)})
	private.Handle("/api/hosts/{host}/sessions", methods{remove: operate(s.endHostSessions)})
	private.Handle("/api/names", methods{get: view(s.listNames)})
	private.Handle("/api/names.csv", methods{get: view(s.exportNames), post: operate(s.importNames)})
	private.Handle("/api/names/{host}/{name}", methods{remove: operate(s.releaseName)})
	private.Handle("/api/pools", methods{get: view(s.listPools)})
	private.Handle("/api/signons", methods{get: view(s.listSignOns)})
	private.Handle("/api/signons/{host}/{user}", methods{remove: operate(s.allowSignOn)})
	private.Handle("/api/blocks", methods{get: view(s.listBlocks)})
	private.Handle("/api/blocks/{address}", methods{remove: operate(s.liftBlock)})
	private.Handle("/api/user-blocks", methods{get: view(s.listUserBlocks)})
	private.Handle("/api/user-blocks/{id}", methods{remove: operate(s.liftUserBlock)})
	private.Handle("/api/events", methods{get: view(s.listEvents)})
	private.Handle("/api/jobs", methods{get: view(s.listJobs)})
	private.Handle("/api/jobs/{day}/{device}/{file}", methods{get: operate(s.download)})
	private.Handle("/api/printers", methods{get: view(s.listPrinters)})
	private.Handle("/api/alerts", methods{get: view(s.listAlerts)})
	private.Handle("/api/policy", methods{get: view(s.showPolicy)})
	private.Handle("/api/explain", methods{post: view(s.explain)})
	private.Handle("/", route(func(_ http.ResponseWriter, r *http.Request) error {
		return refuse(http.StatusNotFound, "there is no route %q", r.URL.Path)
	}))

	page := web.Handler()
	site := http.NewServeMux()
	site.Handle("GET /{$}", page)
	site.Handle("GET /static/", page)
	site.Handle("/", s.tokenOnly(private))

	all := http.NewServeMux()
	all.Handle("/healthz", route(s.health)) // by any method, since HAProxy's default is OPTIONS
	all.Handle("/", s.ownSiteOnly(site))
	return withSafeHeaders(all)
}

func (s *Server) health(w http.ResponseWriter, _ *http.Request) error {
	if s.draining.Load() {
		return reply(w, http.StatusServiceUnavailable, api.Health{Status: "draining"})
	}
	return reply(w, http.StatusOK, api.Health{Status: "ok"})
}

// A route either answers or returns an error, which becomes the answer.
type route func(http.ResponseWriter, *http.Request) error

func (f route) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if err := f(w, r); err != nil {
		status := http.StatusInternalServerError
		if refused, ok := errors.AsType[*refusal](err); ok {
			status = refused.status
		}
		_ = reply(w, status, api.Error{Error: err.Error()}) // a string always encodes
	}
}

// methods holds the routes of one path, by HTTP method.
type methods map[string]route

func (m methods) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	f := m[r.Method]
	if r.Method == http.MethodHead {
		f = m[http.MethodGet]
	}
	if f == nil {
		allowed := strings.Join(slices.Sorted(maps.Keys(m)), ", ")
		w.Header().Set("Allow", allowed)
		f = func(http.ResponseWriter, *http.Request) error {
			return refuse(http.StatusMethodNotAllowed, "this route takes only %s", allowed)
		}
	}
	f.ServeHTTP(w, r)
}

// A refusal is an error with a status of its own.
type refusal struct {
	status int
	text   string
}

func (r *refusal) Error() string { return r.text }

func refuse(status int, format string, args ...any) error {
	return &refusal{status, fmt.Sprintf(format, args...)}
}

// reply answers with body as JSON. If it returns an error, it has written nothing.
func reply[T any](w http.ResponseWriter, status int, body T) error {
	data, err := json.Marshal(body)
	if err != nil {
		return err
	}
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	_, _ = w.Write(append(data, '\n')) // the caller may have left
	return nil
}
