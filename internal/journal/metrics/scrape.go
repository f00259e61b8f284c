package metrics

import (
	"context"
	"net/http"
	"slices"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/tn5250proxy/tn5250proxy/internal/lease"
	"github.com/tn5250proxy/tn5250proxy/policy"
	"github.com/tn5250proxy/tn5250proxy/proxy"
)

// leaseTime bounds a scrape's wait for the lease store.
const leaseTime = 2 * time.Second

// Sources supply the values that no event gives, which are read at each scrape. All the fields must be set.
type Sources struct {
	Sessions func() []proxy.Status
	Policy   func() *policy.Policy
	Leases   lease.Store
	Dropped  func() int64 // events that the log has lost
}

// Handler serves the metrics. It may be called only once.
func (m *Metrics) Handler(src Sources) http.Handler {
	pool := []string{"host", "rule"}
	m.registry.MustRegister(
		prometheus.NewCounterFunc(
			prometheus.CounterOpts{Name: prefix + "events_dropped_total", Help: "Events that the log has lost."},
			func() float64 { return float64(src.Dropped()) },
		),
		prometheus.NewGaugeFunc(
			prometheus.GaugeOpts{Name: prefix + "sessions_held", Help: "Open sessions that are held for a lost client."},
			func() float64 {
				return float64(len(slices.DeleteFunc(src.Sessions(), func(s proxy.Status) bool { return s.HeldUntil.IsZero() })))
			},
		),
		&nameCollector{
			metrics: m,
			src:     src,
			up:      prometheus.NewDesc(prefix+"lease_store_up", "1 unless the lease file has fallen behind or Redis is away.", nil, nil),
			names:   prometheus.NewDesc(prefix+"device_names", "Device names that are not fresh.", []string{"host", "state"}, nil),
			size:    prometheus.NewDesc(prefix+"pool_names", "Device names in a rule's pool.", pool, nil),
			inUse:   prometheus.NewDesc(prefix+"pool_names_in_use", "Device names of a rule's pool that sessions hold.", pool, nil),
		},
	)
	serve := promhttp.HandlerFor(m.registry, promhttp.HandlerOpts{})
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		// Sessions count their bytes anyway, so reading the counts here costs the data path nothing.
		for _, s := range src.Sessions() {
			m.countBytes(s.ID, s.ClientBytes, s.HostBytes)
		}
		serve.ServeHTTP(w, r)
	})
}

// A nameCollector asks the lease store for its names, once for each scrape.
type nameCollector struct {
	metrics                *Metrics
	src                    Sources
	up, names, size, inUse *prometheus.Desc
}

func (c *nameCollector) Describe(out chan<- *prometheus.Desc) {
	for _, d := range []*prometheus.Desc{c.up, c.names, c.size, c.inUse} {
		out <- d
	}
}

func (c *nameCollector) Collect(out chan<- prometheus.Metric) {
	gauge := func(d *prometheus.Desc, n int, labels ...string) {
		out <- prometheus.MustNewConstMetric(d, prometheus.GaugeValue, float64(n), labels...)
	}
	ctx, cancel := context.WithTimeout(context.Background(), leaseTime)
	defer cancel()
	leases, err := c.src.Leases.List(ctx)
	up := 0
	if err == nil && !c.metrics.leasesDown.Load() {
		up = 1
	}
	gauge(c.up, up)
	if err != nil {
		return // a zero would say that every name is free
	}

	type group struct {
		host  string
		state lease.State
	}
	names := map[group][]string{}
	for _, l := range leases {
		g := group{l.Host, l.State}
		names[g] = append(names[g], l.Name)
	}
	p := c.src.Policy()
	for host := range p.Hosts {
		gauge(c.names, len(names[group{host, lease.InUse}]), host, "in_use")
		gauge(c.names, len(names[group{host, lease.Remembered}]), host, "remembered")
		gauge(c.names, len(names[group{host, lease.Resting}]), host, "resting")
	}
	for _, pool := range lease.SharedPools(p) {
		gauge(c.size, pool.Len(), pool.Host, pool.Rule)
		gauge(c.inUse, countIn(pool.Pool, names[group{pool.Host, lease.InUse}]), pool.Host, pool.Rule)
	}
}

func countIn(pool policy.Pool, names []string) (n int) {
	for _, name := range names {
		if _, ok := pool.Index(name); ok {
			n++
		}
	}
	return n
}
