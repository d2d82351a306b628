package console

import (
	"net/http"
	"strings"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/manage"
)

// period is a stretch of time that ends now.
type period struct {
	Name, Label string
	length      time.Duration
	bar         time.Duration // what one bar of a chart stands for
}

var periods = []period{
	{"1h", "Last hour", time.Hour, time.Minute},
	{"24h", "Last 24 hours", day, 30 * time.Minute},
	{"7d", "Last 7 days", 7 * day, 3 * time.Hour},
	{"30d", "Last 30 days", 30 * day, 12 * time.Hour},
}

func findPeriod(name string) (period, bool) {
	for _, p := range periods {
		if p.Name == name {
			return p, true
		}
	}
	return period{}, false
}

type auditPage struct {
	Filter   client.AuditFilter
	Period   string
	Periods  []period
	Filtered bool
	Records  listing[auditRow]
}

type auditRow struct {
	client.AuditRecord
	Takes     bool    // something was taken away
	By, About mention // leading to the trail of each
}

func showAudit(v *visit) error {
	page := auditPage{Periods: periods, Filter: client.AuditFilter{Actor: v.param("actor"), Principal: v.param("principal"), Action: v.param("action")}}
	if p, ok := findPeriod(v.param("period")); ok {
		page.Period, page.Filter.Since = p.Name, v.Authority.Now().Add(-p.length)
	}
	w := v.window("after")
	page.Filtered = page.Filter != client.AuditFilter{} || w != manage.Window{Limit: w.Limit}
	records, err := v.Reports.Audit(v.ctx, v.caller, page.Filter, w)
	if err != nil {
		return err
	}
	filter := func(name, principal string) mention {
		m := v.mention(principal)
		m.URL, m.Disabled = v.here(name, principal, "after", ""), false // the trail is about the past
		return m
	}
	page.Records = newListing(v, "after", each(records.Items, func(r client.AuditRecord) auditRow {
		_, verb, _ := strings.Cut(r.Action, ".")
		return auditRow{
			AuditRecord: r, Takes: verb == "delete" || verb == "remove" || verb == "revoke",
			By: filter("actor", r.Actor), About: filter("principal", r.Principal),
		}
	}), records.Next)
	return render(v, http.StatusOK, "audit", "Audit trail", page)
}
