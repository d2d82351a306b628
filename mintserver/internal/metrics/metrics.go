// Package metrics exposes the server's figures to Prometheus. Every label takes its values from a
// fixed set, so none can grow with traffic or carry a name or a secret.
package metrics

import (
	"math/bits"
	"net/http"
	"strconv"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/version"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/audit"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/authority"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/manage"
)

// Metrics counts what one server does.
type Metrics struct {
	registry  *prometheus.Registry
	decisions [][]prometheus.Counter // by result and capability, so that a request looks nothing up
	rejected  prometheus.Counter
	leavers   prometheus.Gauge
	refusals  *prometheus.CounterVec
	requests  *prometheus.CounterVec
	durations *prometheus.HistogramVec
}

// New returns the metrics of a server. droppedLines counts what its audit log has lost.
func New(a *authority.Authority, reports *manage.Reports, droppedLines func() uint64) *Metrics {
	m := &Metrics{registry: prometheus.NewRegistry()}
	m.registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	with := promauto.With(m.registry)
	decisions := with.NewCounterVec(prometheus.CounterOpts{Name: "aapi_decisions_total", Help: "Decisions about artifact requests, and refused calls to the auth API and the console."}, []string{"result", "capability"})
	for _, result := range audit.Results() {
		row := []prometheus.Counter{decisions.WithLabelValues(result.String(), "none")}
		for _, c := range acl.All.List() {
			row = append(row, decisions.WithLabelValues(result.String(), c.String()))
		}
		m.decisions = append(m.decisions, row)
	}
	m.rejected = with.NewCounter(prometheus.CounterOpts{Name: "aapi_rejected_credentials_total", Help: "Decisions about requests whose credential was not valid."})
	m.refusals = with.NewCounterVec(prometheus.CounterOpts{
		Name: "aapi_refused_calls_total", Help: "Calls to the auth API and the console that were refused for who made them.",
	}, []string{"source", "operation", "code"})
	m.requests = with.NewCounterVec(prometheus.CounterOpts{Name: "aapi_api_requests_total", Help: "Requests to the auth API."}, []string{"operation", "status"})
	m.durations = with.NewHistogramVec(prometheus.HistogramOpts{
		Name: "aapi_api_request_duration_seconds", Help: "Time to answer requests to the auth API, with the wait for replicas.", Buckets: []float64{.001, .005, .02, .05, .25, 1, 5},
	}, []string{"operation"})

	counter := func(name, help string, value func() uint64) {
		with.NewCounterFunc(prometheus.CounterOpts{Name: name, Help: help}, func() float64 { return float64(value()) })
	}
	counter("aapi_audit_dropped_lines_total", "Lines that the decision log lost.", droppedLines)
	counter("aapi_tokens_issued_total", "Tokens and sessions made by this server.", func() uint64 { return a.Stats().Issued })
	counter("aapi_tokens_revoked_total", "Tokens and sessions revoked by this server.", func() uint64 { return a.Stats().Revoked })
	counter("aapi_token_lookups_total", "Tokens looked up in the database because they were not in memory.", func() uint64 { return a.Stats().Lookups })
	counter("aapi_token_lookups_shed_total", "Look-ups refused with 503 after waiting 2 s. Each client address has at most two at a time, so behind a proxy set --trusted-proxies.", func() uint64 { return a.Stats().Shed })
	counter("aapi_policy_loads_total", "Times the whole policy was loaded, the start included.", func() uint64 { return a.Stats().Reloads })

	with.NewGaugeFunc(prometheus.GaugeOpts{Name: "aapi_cached_tokens", Help: "Tokens in memory, at most --token-cache-size."}, func() float64 { return float64(a.Stats().CachedTokens) })
	with.NewGaugeFunc(prometheus.GaugeOpts{Name: "aapi_replicas", Help: "Servers that use the database, as this one sees it."}, func() float64 { return float64(a.Stats().Replicas) })
	m.leavers = with.NewGauge(prometheus.GaugeOpts{Name: "aapi_leavers_held", Help: "Users who seem to have left, and keep their access in case a setting is wrong."})
	flag := func(name, help string, value func() bool) {
		with.NewGaugeFunc(prometheus.GaugeOpts{Name: name, Help: help}, func() float64 {
			if value() {
				return 1
			}
			return 0
		})
	}
	flag("aapi_current", "1 within the staleness limit. At 0 the server is not ready, unless it answers outage reads.", func() bool { return a.Stats().Current })
	flag("aapi_outage_reads", "1 while the server has lost its database and answers reads from memory.", func() bool { return a.Stats().InOutage })
	flag("aapi_disk_full", "1 while SQLite's disk is full, so that only revokes, disables and removals are accepted.", func() bool { return a.Stats().DiskFull })
	flag("aapi_notified", "1 while PostgreSQL's notifications reach the server; 0 on SQLite and behind a transaction pooler.", func() bool { return a.Stats().Notified })
	flag("aapi_enforcing", "1 if requests that no grant allows are refused.", a.Enforcing)
	flag("aapi_anonymous_may_change", "1 if the policy lets anonymous create, write or delete anything.", func() bool {
		_, found := reports.AnonymousChanges()
		return found
	})
	with.NewGauge(prometheus.GaugeOpts{Name: "aapi_build_info", Help: "Always 1.", ConstLabels: prometheus.Labels{"version": version.String()}}).Set(1)
	return m
}

// SetLeaversHeld notes how many users the latest check has held back.
func (m *Metrics) SetLeaversHeld(users int) { m.leavers.Set(float64(users)) }

// Record counts a decision.
func (m *Metrics) Record(e audit.Event) {
	m.decisions[e.Result][bits.Len8(uint8(e.Capability))].Inc()
	if e.Rejected {
		m.rejected.Inc()
	}
	if call := e.Call; call != nil {
		m.refusals.WithLabelValues(string(call.Source), call.Operation, call.Code).Inc()
	}
}

// ObserveAPI counts an answer of the auth API.
func (m *Metrics) ObserveAPI(operation string, status int, took time.Duration) {
	m.requests.WithLabelValues(operation, strconv.Itoa(status)).Inc()
	m.durations.WithLabelValues(operation).Observe(took.Seconds())
}

// Handler serves the metrics.
func (m *Metrics) Handler() http.Handler {
	return promhttp.HandlerFor(m.registry, promhttp.HandlerOpts{})
}
