// Package metrics counts what the proxy does, for Prometheus.
//
// Every label's values come from this package or from the policy, so no peer can
// add a series.
package metrics

import (
	"regexp"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/decode/audit"
	"github.com/tn5250proxy/tn5250proxy/internal/lease"
	"github.com/tn5250proxy/tn5250proxy/internal/print/spool"
	"github.com/tn5250proxy/tn5250proxy/policy"
	"github.com/tn5250proxy/tn5250proxy/proxy"
)

const prefix = "tn5250proxy_"

// liveHeap selects the size of the live heap. It shows a leak, which garbage hides in the other memory
// metrics.
var liveHeap = collectors.GoRuntimeMetricsRule{Matcher: regexp.MustCompile(`^/gc/heap/live:bytes$`)}

// Metrics is a [decode.Observer] that counts the events of a whole proxy.
type Metrics struct {
	registry *prometheus.Registry
	sessions sync.Map // of *tally by session id; reading takes no lock

	active     prometheus.Gauge
	ended      family[decode.Outcome]
	bytes      [2]prometheus.Counter // by decode.Side
	response   prometheus.Histogram
	failovers  prometheus.Counter
	checks     prometheus.Counter
	blocks     prometheus.Counter
	userBlocks prometheus.Counter
	profiles   family[string]
	signOns    family[string]
	holds      prometheus.Counter
	resumes    family[string]

	collisions  prometheus.Counter
	startups    family[string]
	conversions family[decode.Credential]
	withheld    prometheus.Counter
	stopped     prometheus.Counter

	jobs          family[decode.JobStatus]
	spoolFailures prometheus.Counter
	onJob         family[spool.RunOutcome]

	reloads    family[string]
	policyOK   prometheus.Gauge
	leasesDown atomic.Bool
}

// New returns metrics at zero, for the given version of the program.
func New(version string) *Metrics {
	m := &Metrics{registry: prometheus.NewRegistry()}
	m.registry.MustRegister(collectors.NewGoCollector(collectors.WithGoCollectorRuntimeMetrics(liveHeap)), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	f := promauto.With(m.registry)
	counter := func(name, help string) prometheus.Counter {
		return f.NewCounter(prometheus.CounterOpts{Name: prefix + name, Help: help})
	}

	f.NewGauge(prometheus.GaugeOpts{
		Name: prefix + "build_info", Help: "Always 1. The labels say what is running.",
		ConstLabels: prometheus.Labels{"version": version, "goversion": runtime.Version()},
	}).Set(1)

	m.active = f.NewGauge(prometheus.GaugeOpts{Name: prefix + "sessions_active", Help: "Sessions that are open."})
	m.ended = newFamily(f, "sessions_total", "Sessions that have ended.", "outcome",
		decode.Closed, decode.Denied, decode.Refused, decode.Unreachable, decode.Failed, decode.Stopped)
	bytes := newFamily(f, "bytes_total", "Bytes received from each side, after any TLS.", "from", "client", "host")
	m.bytes = [...]prometheus.Counter{decode.Client: bytes["client"], decode.Host: bytes["host"]}
	m.response = f.NewHistogram(prometheus.HistogramOpts{
		Name: prefix + "host_response_seconds", Help: "Time from a display's key to the host's next record.",
		Buckets: []float64{.005, .01, .025, .05, .1, .25, .5, 1, 2.5, 5, 10, 30, 60},
	})
	m.failovers = counter("host_failovers_total", "Times that an address of a host failed and the next was tried.")
	m.blocks = counter("address_blocks_total", "Times that max_failures has blocked an address.")
	m.userBlocks = counter("user_blocks_total", "Times that max_failures has blocked a user.")
	m.profiles = newFamily(f, "profile_denials_total", "Sign-ons that deny_profiles has kept from the host.", "how", "typed", "automatic", "unreadable")
	m.signOns = newFamily(f, "user_signons_total", "Attempts to sign on, under rules that audit.", "result", "ok", "failed")
	m.holds = counter("holds_total", "Times that a session was held for a lost client.")
	m.resumes = newFamily(f, "resumes_total", "Attempts of returning clients to get a held session.", "result", "ok", "failed")
	m.checks = counter("health_checks_total", "Connections that only checked a listener's health.")

	m.collisions = counter("device_collisions_total", "Times that a host asked for another device name.")
	m.startups = newFamily(f, "startup_responses_total", "Startup responses from hosts.", "code", append(decode.StartupCodes(), other)...)
	m.conversions = newFamily(f, "password_conversions_total", "Password substitutes that the proxy made.", "form",
		decode.DESSubstitute, decode.SHA1Substitute, decode.PBKDF2Substitute)
	m.withheld = counter("passwords_withheld_total", "Passwords not sent because no sound substitute could be made.")
	m.stopped = counter("signon_stops_total", "Times that the proxy stopped sending a stored password.")

	m.jobs = newFamily(f, "print_jobs_total", "Print jobs that have ended.", "status",
		decode.JobComplete, decode.JobCleared, decode.JobInterrupted)
	m.spoolFailures = counter("spool_failures_total", "Print jobs that the spool archive did not keep in full.")
	m.onJob = newFamily(f, "on_job_total", "Tries of on_job for a print job.", "outcome",
		spool.RunDone, spool.RunFailed, spool.RunSkipped, spool.RunAbandoned)

	m.reloads = newFamily(f, "policy_reloads_total", "Times that the policy file was read again.", "result", "ok", "error")
	m.policyOK = f.NewGauge(prometheus.GaugeOpts{Name: prefix + "policy_ok", Help: "1 unless the last reload of the policy failed."})
	m.policyOK.Set(1)
	return m
}

// other stands for every value of a label that was not known at the start.
const other = "other"

// A family is a counter for each value of one label.
type family[V ~string] map[V]prometheus.Counter

func newFamily[V ~string](f promauto.Factory, name, help, label string, values ...V) family[V] {
	vec := f.NewCounterVec(prometheus.CounterOpts{Name: prefix + name, Help: help}, []string{label})
	counters := make(family[V], len(values))
	for _, v := range values {
		counters[v] = vec.WithLabelValues(string(v))
	}
	return counters
}

// count adds one to the counter for v, or else to that for [other], if any.
func (f family[V]) count(v V) {
	if c, ok := f[v]; ok {
		c.Inc()
	} else if c, ok := f[other]; ok {
		c.Inc()
	}
}

// Observe implements [decode.Observer].
func (m *Metrics) Observe(at time.Time, s *decode.Session, e decode.Event) {
	switch e := e.(type) {
	case *decode.DisplayRecord:
		m.timeResponse(at, s, e)
	case *decode.PrinterRecord, *decode.Telnet:
	case *decode.SessionStart:
		m.sessionStarted(s)
	case *decode.SessionEnd:
		m.sessionEnded(s, e)
	case *proxy.Failover:
		m.failovers.Inc()
	case *audit.SignOn:
		m.signOns.count("ok")
	case *audit.Failure:
		m.signOns.count("failed")
	case *proxy.AddressBlocked:
		m.blocks.Inc()
	case *proxy.UserBlocked:
		m.userBlocks.Inc()
	case *proxy.ProfileDenied:
		m.profiles.count(e.How)
	case *proxy.SessionMove:
		if e.Arrived {
			m.sessionStarted(s)
		} else {
			m.sessionLeft(s)
		}
	case *proxy.SessionHold:
		m.holds.Inc()
	case *proxy.SessionResume:
		m.resumes.count("ok")
	case *proxy.ResumeFailure:
		m.resumes.count("failed")
	case *proxy.HealthCheck:
		m.checks.Inc()
	case *decode.Collision:
		m.collisions.Inc()
	case *decode.Startup:
		m.startups.count(e.Code)
	case *decode.Environ:
		m.countPasswords(e)
	case *proxy.SignOnStopped:
		m.stopped.Inc()
	case *decode.PrintJob:
		m.jobs.count(e.Status)
	case *spool.Event:
		m.countArchived(e)
	case *spool.Run:
		m.onJob.count(e.Outcome)
	case *policy.Reload:
		m.countReload(e)
	case lease.Health:
		m.leasesDown.Store(!e.Healthy())
	}
}

func (m *Metrics) countPasswords(e *decode.Environ) {
	for _, v := range e.Changed {
		if v.Name == decode.VarPassword {
			m.conversions.count(decode.Credential(v.Value))
		}
	}
	if e.Withheld {
		m.withheld.Inc()
	}
}

func (m *Metrics) countArchived(e *spool.Event) {
	if !e.Recovered { // a recovered job was relayed by an earlier process
		m.jobs.count(e.Status)
	}
	if e.Failed {
		m.spoolFailures.Inc()
	}
}

func (m *Metrics) countReload(e *policy.Reload) {
	if e.Policy == nil {
		m.reloads.count("error")
		m.policyOK.Set(0)
		return
	}
	m.reloads.count("ok")
	m.policyOK.Set(1)
}
