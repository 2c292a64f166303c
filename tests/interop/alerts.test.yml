# For `promtool test rules`. A value such as 0x10 is eleven zeros, one for each minute.

rule_files: [../../config/monitoring/alerts.yml]

tests:
  - name: a restart is no outage, and a longer absence is
    interval: 1m
    input_series:
      - series: up{job="epp2rpp", instance="a"}
        values: 1 1 0 1 1 0x10
    alert_rule_test:
      - { alertname: Epp2rppDown, eval_time: 2m, exp_alerts: [] }
      - { alertname: Epp2rppDown, eval_time: 6m, exp_alerts: [] }
      - alertname: Epp2rppDown
        eval_time: 8m
        exp_alerts:
          - exp_labels: { severity: critical, job: epp2rpp, instance: a }
            exp_annotations: { summary: Prometheus cannot scrape a. }

  - name: the job has no target
    interval: 1m
    input_series:
      - series: up{job="other"}
        values: 1x10
    alert_rule_test:
      - alertname: Epp2rppDown
        eval_time: 3m
        exp_alerts:
          - exp_labels: { severity: critical, job: epp2rpp }
            exp_annotations: { summary: Prometheus cannot scrape any gateway. }

  - name: a single doubtful outcome alerts for an hour
    interval: 1m
    input_series:
      - series: process_start_time_seconds{job="epp2rpp", instance="a"}
        values: -7200x100
      - series: epp2rpp_unknown_outcomes_total{job="epp2rpp", instance="a"}
        values: 3x9 4x90
      - series: epp2rpp_partial_outcomes_total{job="epp2rpp", instance="a"}
        values: 0x19 1x80
    alert_rule_test:
      - { alertname: Epp2rppUnknownOutcome, eval_time: 9m, exp_alerts: [] }
      - alertname: Epp2rppUnknownOutcome
        eval_time: 10m
        exp_alerts:
          - exp_labels: { severity: critical, job: epp2rpp, instance: a }
            exp_annotations: { summary: a sent a change and got no result. }
      - { alertname: Epp2rppUnknownOutcome, eval_time: 75m, exp_alerts: [] }
      - { alertname: Epp2rppPartialOutcome, eval_time: 19m, exp_alerts: [] }
      - alertname: Epp2rppPartialOutcome
        eval_time: 20m
        exp_alerts:
          - exp_labels: { severity: critical, job: epp2rpp, instance: a }
            exp_annotations: { summary: a found a change applied only in part. }
      - { alertname: Epp2rppPartialOutcome, eval_time: 85m, exp_alerts: [] }

  - name: an outcome that precedes the first scrape alerts too
    interval: 1m
    input_series:
      - series: process_start_time_seconds{job="epp2rpp", instance="a"}
        values: 0x70
      - series: epp2rpp_unknown_outcomes_total{job="epp2rpp", instance="a"}
        values: 1x70
      - series: epp2rpp_partial_outcomes_total{job="epp2rpp", instance="a"}
        values: 1x70
      - series: process_start_time_seconds{job="epp2rpp", instance="b"}
        values: 0x70
      - series: epp2rpp_unknown_outcomes_total{job="epp2rpp", instance="b"}
        values: 0x70
    alert_rule_test:
      - alertname: Epp2rppUnknownOutcome
        eval_time: 1m
        exp_alerts:
          - exp_labels: { severity: critical, job: epp2rpp, instance: a }
            exp_annotations: { summary: a sent a change and got no result. }
      - alertname: Epp2rppPartialOutcome
        eval_time: 1m
        exp_alerts:
          - exp_labels: { severity: critical, job: epp2rpp, instance: a }
            exp_annotations: { summary: a found a change applied only in part. }
      - { alertname: Epp2rppUnknownOutcome, eval_time: 65m, exp_alerts: [] }

  - name: the server's failures count, the registrars' mistakes do not, and hellos dilute nothing
    interval: 1m
    input_series:
      - series: epp2rpp_commands_total{job="epp2rpp", instance="a", command="hello", result="1000"}
        values: 0+9000x60
      - series: epp2rpp_commands_total{job="epp2rpp", instance="a", command="info", result="2303"}
        values: 0+90x60
      - series: epp2rpp_commands_total{job="epp2rpp", instance="a", command="info", result="2400"}
        values: _x20 10+10x40
    alert_rule_test:
      - { alertname: Epp2rppCommandsFailing, eval_time: 19m, exp_alerts: [] }
      - { alertname: Epp2rppCommandsFailing, eval_time: 25m, exp_alerts: [] }
      - alertname: Epp2rppCommandsFailing
        eval_time: 40m
        exp_alerts:
          - exp_labels: { severity: critical, job: epp2rpp, instance: a }
            exp_annotations: { summary: 10% of commands fail on a. }

  - name: some calls go unanswered, then all, then none are made
    interval: 1m
    input_series:
      - series: epp2rpp_upstream_unanswered_total{job="epp2rpp", instance="a"}
        values: 0+5x20 100x20
      - series: epp2rpp_upstream_replies_total{job="epp2rpp", instance="a", status="200"}
        values: 0+50x10 500x30
    alert_rule_test:
      - { alertname: Epp2rppUpstreamUnreachable, eval_time: 10m, exp_alerts: [] }
      - alertname: Epp2rppUpstreamUnreachable
        eval_time: 18m
        exp_alerts:
          - exp_labels: { severity: critical, job: epp2rpp, instance: a }
            exp_annotations: { summary: The RPP server answers no call from a. }
      - { alertname: Epp2rppUpstreamUnreachable, eval_time: 30m, exp_alerts: [] }

  - name: the server has not answered since the start
    interval: 1m
    input_series:
      - series: epp2rpp_upstream_unanswered_total{job="epp2rpp", instance="a"}
        values: 0+5x10
    alert_rule_test:
      - alertname: Epp2rppUpstreamUnreachable
        eval_time: 6m
        exp_alerts:
          - exp_labels: { severity: critical, job: epp2rpp, instance: a }
            exp_annotations: { summary: The RPP server answers no call from a. }

  - name: a freeze is no failure, hides none, and is pointed out when it lasts
    interval: 1m
    input_series:
      - series: epp2rpp_refusing_routes{job="epp2rpp", instance="a", scope="all"}
        values: 0x140
      - series: epp2rpp_refusing_routes{job="epp2rpp", instance="a", scope="some"}
        values: 1x130 0x10
      - series: epp2rpp_refusals_total{job="epp2rpp", instance="a", cause="route"}
        values: 0+50x60
      - series: epp2rpp_commands_total{job="epp2rpp", instance="a", command="create", result="2400"}
        values: 0+50x60
      - series: epp2rpp_commands_total{job="epp2rpp", instance="a", command="info", result="1000"}
        values: 0+40x60
      - series: epp2rpp_commands_total{job="epp2rpp", instance="a", command="info", result="2400"}
        values: 0x30 10+10x30
    alert_rule_test:
      - { alertname: Epp2rppCommandsFailing, eval_time: 30m, exp_alerts: [] }
      - alertname: Epp2rppCommandsFailing
        eval_time: 50m
        exp_alerts:
          - exp_labels: { severity: critical, job: epp2rpp, instance: a }
            exp_annotations: { summary: 10% of commands fail on a. }
      - { alertname: Epp2rppRouteRefusing, eval_time: 119m, exp_alerts: [] }
      - alertname: Epp2rppRouteRefusing
        eval_time: 121m
        exp_alerts:
          - exp_labels: { severity: warning, job: epp2rpp, instance: a }
            exp_annotations: { summary: A route on a has been refusing commands for two hours. }
      - { alertname: Epp2rppRouteRefusing, eval_time: 135m, exp_alerts: [] }

  - name: the server is down while a route refuses everything, and stays down afterwards
    interval: 1m
    input_series:
      - series: epp2rpp_refusing_routes{job="epp2rpp", instance="a", scope="all"}
        values: 1x30 0x30
      - series: epp2rpp_commands_total{job="epp2rpp", instance="a", command="login", result="2400"}
        values: 0+5x60
      - series: epp2rpp_upstream_unanswered_total{job="epp2rpp", instance="a"}
        values: 0+5x60
      - series: epp2rpp_upstream_seconds_bucket{job="epp2rpp", instance="a", le="3.2768"}
        values: 0x60
      - series: epp2rpp_upstream_seconds_bucket{job="epp2rpp", instance="a", le="+Inf"}
        values: 0+5x60
    alert_rule_test:
      - { alertname: Epp2rppCommandsFailing, eval_time: 30m, exp_alerts: [] }
      - { alertname: Epp2rppUpstreamUnreachable, eval_time: 30m, exp_alerts: [] }
      - { alertname: Epp2rppSlowUpstream, eval_time: 30m, exp_alerts: [] }
      - alertname: Epp2rppUpstreamUnreachable
        eval_time: 35m
        exp_alerts:
          - exp_labels: { severity: critical, job: epp2rpp, instance: a }
            exp_annotations: { summary: The RPP server answers no call from a. }

  - name: one reply is lost, then many, and then changes are held back
    interval: 1m
    input_series:
      - series: epp2rpp_settled_outcomes_total{job="epp2rpp", instance="a", by="read"}
        values: 0 1x19 4x20
      - series: epp2rpp_settled_outcomes_total{job="epp2rpp", instance="a", by="late_reply"}
        values: 0x20 3x19
      - series: epp2rpp_refusals_total{job="epp2rpp", instance="a", cause="upstream_outage"}
        values: 0x25 7x15
    alert_rule_test:
      - { alertname: Epp2rppChangesSettled, eval_time: 10m, exp_alerts: [] }
      - alertname: Epp2rppChangesSettled
        eval_time: 22m
        exp_alerts:
          - exp_labels: { severity: warning, job: epp2rpp, instance: a }
            exp_annotations: { summary: Replies to the changes of a keep being lost or late. }
      - { alertname: Epp2rppChangesHeldBack, eval_time: 25m, exp_alerts: [] }
      - alertname: Epp2rppChangesHeldBack
        eval_time: 26m
        exp_alerts:
          - exp_labels: { severity: warning, job: epp2rpp, instance: a, cause: upstream_outage }
            exp_annotations: { summary: a refuses changes because the RPP server gives no results. }

  - name: a late verdict closes one entry, another stays open, and the journal's disk fills up
    interval: 1m
    input_series:
      - series: epp2rpp_journal_open_entries{job="epp2rpp", instance="a"}
        values: 0 1 1 0x16 1x20
      - series: epp2rpp_journal_errors_total{job="epp2rpp", instance="a"}
        values: 0x30 2x10
    alert_rule_test:
      - { alertname: Epp2rppOutcomesOpen, eval_time: 2m, exp_alerts: [] }
      - alertname: Epp2rppOutcomesOpen
        eval_time: 36m
        exp_alerts:
          - exp_labels: { severity: warning, job: epp2rpp, instance: a }
            exp_annotations: { summary: The journal of a has changes without a known outcome. }
      - { alertname: Epp2rppJournalFailing, eval_time: 30m, exp_alerts: [] }
      - alertname: Epp2rppJournalFailing
        eval_time: 31m
        exp_alerts:
          - exp_labels: { severity: critical, job: epp2rpp, instance: a }
            exp_annotations: { summary: a cannot write its journal. }

  - name: the server becomes slow
    interval: 1m
    input_series:
      - series: epp2rpp_upstream_seconds_bucket{job="epp2rpp", instance="a", le="1.6384"}
        values: 0+100x20 2000x20
      - series: epp2rpp_upstream_seconds_bucket{job="epp2rpp", instance="a", le="3.2768"}
        values: 0+100x40
      - series: epp2rpp_upstream_seconds_bucket{job="epp2rpp", instance="a", le="+Inf"}
        values: 0+100x40
    alert_rule_test:
      - { alertname: Epp2rppSlowUpstream, eval_time: 20m, exp_alerts: [] }
      - alertname: Epp2rppSlowUpstream
        eval_time: 40m
        exp_alerts:
          - exp_labels: { severity: warning, job: epp2rpp, instance: a }
            exp_annotations: { summary: One command in twenty waits over 2 s for the server on a. }

  - name: only some causes of a refusal need an operator
    interval: 1m
    input_series:
      - series: epp2rpp_refusals_total{job="epp2rpp", instance="a", cause="password"}
        values: 0+9x60
      - series: epp2rpp_refusals_total{job="epp2rpp", instance="a", cause="connections_per_address"}
        values: 0+9x60
      - series: epp2rpp_refusals_total{job="epp2rpp", instance="a", cause="connections"}
        values: 0x20 1+1x40
      - series: epp2rpp_refusals_total{job="epp2rpp", instance="a", cause="lockout"}
        values: 0x20 1x40
    alert_rule_test:
      - { alertname: Epp2rppAtCapacity, eval_time: 25m, exp_alerts: [] }
      - alertname: Epp2rppAtCapacity
        eval_time: 35m
        exp_alerts:
          - exp_labels: { severity: warning, job: epp2rpp, instance: a, cause: connections }
            exp_annotations: { summary: a keeps reaching limits.connections. }
      - { alertname: Epp2rppRegistrarLockedOut, eval_time: 20m, exp_alerts: [] }
      - alertname: Epp2rppRegistrarLockedOut
        eval_time: 21m
        exp_alerts:
          - exp_labels: { severity: warning, job: epp2rpp, instance: a, cause: lockout }
            exp_annotations: { summary: a refuses logins after too many wrong passwords. }

  - name: a certificate has 14 days and 10 minutes left, and a revocation list 10 minutes
    interval: 1m
    input_series:
      - series:
          epp2rpp_certificate_expiry_seconds{job="epp2rpp", instance="a", certificate="listen.cert"}
        values: 1210200x20
      - series:
          epp2rpp_certificate_expiry_seconds{job="epp2rpp", instance="a",
            certificate="listen.client_crl"}
        values: 600x20
    alert_rule_test:
      - { alertname: Epp2rppCertificateExpiring, eval_time: 9m, exp_alerts: [] }
      - alertname: Epp2rppCertificateExpiring
        eval_time: 11m
        exp_alerts:
          - exp_labels: { severity: warning, job: epp2rpp, instance: a, certificate: listen.cert }
            exp_annotations: { summary: listen.cert on a expires within 14 days. }
      - { alertname: Epp2rppCertificateExpired, eval_time: 9m, exp_alerts: [] }
      - alertname: Epp2rppCertificateExpired
        eval_time: 11m
        exp_alerts:
          - exp_labels:
              { severity: critical, job: epp2rpp, instance: a, certificate: listen.client_crl }
            exp_annotations: { summary: listen.client_crl on a has expired. }

  - name: one node sees a registrar's renewed certificate
    interval: 1m
    input_series:
      - series:
          epp2rpp_registrar_certificate_expiry_seconds{job="epp2rpp", instance="a", registrar="X"}
        values: 86400x20
      - series:
          epp2rpp_registrar_certificate_expiry_seconds{job="epp2rpp", instance="b", registrar="X"}
        values: _x10 9000000x10
    alert_rule_test:
      - alertname: Epp2rppRegistrarCertificateExpiring
        eval_time: 5m
        exp_alerts:
          - exp_labels: { severity: warning, job: epp2rpp, registrar: X }
            exp_annotations: { summary: The certificate of X expires within 14 days. }
      - { alertname: Epp2rppRegistrarCertificateExpiring, eval_time: 15m, exp_alerts: [] }

  - name: a reload succeeds, and then one fails
    interval: 1m
    input_series:
      - series: epp2rpp_reloads_total{job="epp2rpp", instance="a", result="success"}
        values: 0 1x20
      - series: epp2rpp_reloads_total{job="epp2rpp", instance="a", result="failure"}
        values: 0x9 1x10
    alert_rule_test:
      - { alertname: Epp2rppReloadFailed, eval_time: 9m, exp_alerts: [] }
      - alertname: Epp2rppReloadFailed
        eval_time: 10m
        exp_alerts:
          - exp_labels: { severity: warning, job: epp2rpp, instance: a, result: failure }
            exp_annotations: { summary: a refused a new configuration. }

  - name: Redis fails over, and is later lost
    interval: 1m
    input_series:
      - series: epp2rpp_cluster_degraded{job="epp2rpp", instance="a"}
        values: 0 1 0 0 1x10
    alert_rule_test:
      - { alertname: Epp2rppRedisLost, eval_time: 1m, exp_alerts: [] }
      - alertname: Epp2rppRedisLost
        eval_time: 7m
        exp_alerts:
          - exp_labels: { severity: warning, job: epp2rpp, instance: a }
            exp_annotations: { summary: a cannot reach Redis. }

  - name: the disk fills up
    interval: 1m
    input_series:
      - series: epp2rpp_dropped_log_lines_total{job="epp2rpp", instance="a"}
        values: 0x5 40x5
    alert_rule_test:
      - { alertname: Epp2rppLogLinesDropped, eval_time: 5m, exp_alerts: [] }
      - alertname: Epp2rppLogLinesDropped
        eval_time: 6m
        exp_alerts:
          - exp_labels: { severity: warning, job: epp2rpp, instance: a }
            exp_annotations: { summary: a cannot write all of its log. }

  - name: the gateway's files run short, and another program's are not our business
    interval: 1m
    input_series:
      - series: epp2rpp_build_info{job="epp2rpp", instance="a", version="1.0.0"}
        values: 1x30
      - series: process_open_fds{job="epp2rpp", instance="a"}
        values: 700x10 900x20
      - series: process_max_fds{job="epp2rpp", instance="a"}
        values: 1000x30
      - series: process_open_fds{job="other"}
        values: 999x30
      - series: process_max_fds{job="other"}
        values: 1000x30
    alert_rule_test:
      - { alertname: Epp2rppFileLimitNear, eval_time: 10m, exp_alerts: [] }
      - alertname: Epp2rppFileLimitNear
        eval_time: 20m
        exp_alerts:
          - exp_labels: { severity: warning, job: epp2rpp, instance: a }
            exp_annotations: { summary: a uses over 80% of its file descriptors. }
