# Sample alerts for servers scraped as the job "aapi". Each metric's HELP line describes it.
groups:
  - name: aapi
    rules:
      - alert: AapiDown
        expr: up{job="aapi"} == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot be scraped."

      - alert: AapiOutOfTouch
        expr: aapi_current == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} has lost touch with its database. Its log says why."

      - alert: AapiOutageReads
        expr: aapi_outage_reads == 1
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} answers reads from memory without its database, and misses revokes."

      - alert: AapiDiskFull
        expr: aapi_disk_full == 1
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} has a full disk, and accepts only revokes, disables and removals."

      - alert: AapiUndecided
        expr: sum by (job, instance) (rate(aapi_decisions_total{result="undecided"}[5m])) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} cannot judge some requests. Check its database and its upstream."

      - alert: AapiAPIErrors
        expr: |
          sum by (job) (rate(aapi_api_requests_total{status=~"5..", operation!~"readyz|healthz"}[5m]))
            / sum by (job) (rate(aapi_api_requests_total{operation!~"readyz|healthz"}[5m])) > 0.05
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "Over 5% of auth API requests fail. Leases may be left unrevoked."

      - alert: AapiAuditLinesDropped
        expr: increase(aapi_audit_dropped_lines_total[10m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} is losing lines of its decision log. Check the disk or the reader."

      - alert: AapiTokenLookupsShed
        expr: rate(aapi_token_lookups_shed_total[5m]) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} gets more unknown tokens than its database can check."

      - alert: AapiRejectedCredentials
        expr: sum by (job) (rate(aapi_rejected_credentials_total[5m])) > 1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "Clients keep sending credentials that are not valid. The decision log has their addresses."

      - alert: AapiMixedEnforcement
        expr: min by (job) (aapi_enforcing) != max by (job) (aapi_enforcing)
        for: 15m
        labels: {severity: critical}
        annotations:
          summary: "Some replicas only observe, and let through what the others refuse."

      - alert: AapiAnonymousMayChange
        expr: max by (job) (aapi_anonymous_may_change * aapi_enforcing) == 1
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "The servers enforce, yet anyone may create, write or delete. aapi status has the cure."

      - alert: AapiLeaversHeld
        expr: max by (job) (aapi_leavers_held) > 0
        labels: {severity: warning}
        annotations:
          summary: "Many users seem to have left, or a login setting is wrong. aapi status says when they lose access."

      - alert: AapiWouldDeny
        expr: sum by (job) (increase(aapi_decisions_total{result="would_deny"}[1h])) > 0
        labels: {severity: info}
        annotations:
          summary: "Enforcing would have refused requests of the last hour."
