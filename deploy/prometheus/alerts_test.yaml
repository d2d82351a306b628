# promtool test rules alerts_test.yaml
rule_files: [alerts.yaml]
tests:
  - name: a healthy pair raises nothing
    interval: 1m
    input_series:
      - {series: 'up{job="aapi",instance="a"}', values: 1+0x30}
      - {series: 'aapi_current{job="aapi",instance="a"}', values: 1+0x18 0 1+0x10}
      - {series: 'aapi_outage_reads{job="aapi",instance="a"}', values: 0+0x30}
      - {series: 'aapi_disk_full{job="aapi",instance="a"}', values: 0+0x30}
      - {series: 'aapi_enforcing{job="aapi",instance="a"}', values: 1+0x30}
      - {series: 'aapi_enforcing{job="aapi",instance="b"}', values: 0+0x10 1+0x19}
      - {series: 'aapi_anonymous_may_change{job="aapi",instance="b"}', values: 1+0x10 0+0x19}
      - {series: 'aapi_decisions_total{job="aapi",instance="a",result="denied"}', values: 0+100x30}
      - {series: 'aapi_decisions_total{job="aapi",instance="a",result="undecided"}', values: 5+0x30}
      - {series: 'aapi_api_requests_total{job="aapi",instance="a",operation="whoami",status="200"}', values: 0+100x30}
      - {series: 'aapi_api_requests_total{job="aapi",instance="a",operation="whoami",status="503"}', values: 0+1x30}
      - {series: 'aapi_api_requests_total{job="aapi",instance="a",operation="readyz",status="503"}', values: 0+100x30}
      - {series: 'aapi_audit_dropped_lines_total{job="aapi",instance="a"}', values: 7+0x30}
      - {series: 'aapi_token_lookups_shed_total{job="aapi",instance="a"}', values: 7+0x30}
      - {series: 'aapi_rejected_credentials_total{job="aapi",instance="a"}', values: 0+10x30}
    promql_expr_test:
      - {expr: 'count(max_over_time(ALERTS{alertstate="firing"}[30m]))', eval_time: 30m, exp_samples: []}

  - name: each fault raises its alert
    interval: 1m
    input_series:
      - {series: 'up{job="aapi",instance="c"}', values: 0+0x30}
      - {series: 'aapi_current{job="aapi",instance="a"}', values: 0+0x30}
      - {series: 'aapi_outage_reads{job="aapi",instance="a"}', values: 1+0x30}
      - {series: 'aapi_disk_full{job="aapi",instance="b"}', values: 1+0x30}
      - {series: 'aapi_leavers_held{job="aapi",instance="b"}', values: 9+0x30}
      - {series: 'aapi_enforcing{job="aapi",instance="a"}', values: 1+0x30}
      - {series: 'aapi_enforcing{job="aapi",instance="b"}', values: 0+0x30}
      - {series: 'aapi_anonymous_may_change{job="aapi",instance="a"}', values: 1+0x30}
      - {series: 'aapi_decisions_total{job="aapi",instance="b",result="would_deny"}', values: 0+1x30}
      - {series: 'aapi_decisions_total{job="aapi",instance="a",result="undecided"}', values: 0+1x30}
      - {series: 'aapi_api_requests_total{job="aapi",instance="a",operation="whoami",status="200"}', values: 0+100x30}
      - {series: 'aapi_api_requests_total{job="aapi",instance="a",operation="whoami",status="503"}', values: 0+10x30}
      - {series: 'aapi_audit_dropped_lines_total{job="aapi",instance="a"}', values: 0+1x30}
      - {series: 'aapi_token_lookups_shed_total{job="aapi",instance="a"}', values: 0+1x30}
      - {series: 'aapi_rejected_credentials_total{job="aapi",instance="a"}', values: 0+100x30}
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 30m
        exp_samples:
          - {labels: '{alertname="AapiDown"}', value: 1}
          - {labels: '{alertname="AapiOutOfTouch"}', value: 1}
          - {labels: '{alertname="AapiOutageReads"}', value: 1}
          - {labels: '{alertname="AapiDiskFull"}', value: 1}
          - {labels: '{alertname="AapiUndecided"}', value: 1}
          - {labels: '{alertname="AapiAPIErrors"}', value: 1}
          - {labels: '{alertname="AapiAuditLinesDropped"}', value: 1}
          - {labels: '{alertname="AapiTokenLookupsShed"}', value: 1}
          - {labels: '{alertname="AapiRejectedCredentials"}', value: 1}
          - {labels: '{alertname="AapiMixedEnforcement"}', value: 1}
          - {labels: '{alertname="AapiAnonymousMayChange"}', value: 1}
          - {labels: '{alertname="AapiLeaversHeld"}', value: 1}
          - {labels: '{alertname="AapiWouldDeny"}', value: 1}
