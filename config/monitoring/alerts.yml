# Prometheus alerting rules for epp2rpp. docs/monitoring.md says what to do about each alert.
#
# Only Epp2rppDown depends on the name of the scrape job. The thresholds are starting points.
# While a route refuses all commands, the registry may be down as planned, so the alerts about its
# health are silent.

groups:
  - name: epp2rpp
    rules:
      - alert: Epp2rppDown
        expr: up{job="epp2rpp"} == 0 or absent(up{job="epp2rpp"})
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: 'Prometheus cannot scrape {{ or $labels.instance "any gateway" }}.'

      # increase() misses what a process counted before its first scrape. So in its first hour,
      # any count above zero is news.
      - alert: Epp2rppUnknownOutcome
        expr: |
          increase(epp2rpp_unknown_outcomes_total[1h]) > 0
          or epp2rpp_unknown_outcomes_total > 0 and time() - process_start_time_seconds < 3600
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.instance }} sent a change and got no result."

      - alert: Epp2rppPartialOutcome
        expr: |
          increase(epp2rpp_partial_outcomes_total[1h]) > 0
          or epp2rpp_partial_outcomes_total > 0 and time() - process_start_time_seconds < 3600
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.instance }} found a change applied only in part."

      - alert: Epp2rppOutcomesOpen
        expr: epp2rpp_journal_open_entries > 0
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: "The journal of {{ $labels.instance }} has changes without a known outcome."

      - alert: Epp2rppJournalFailing
        expr: increase(epp2rpp_journal_errors_total[15m]) > 0
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.instance }} cannot write its journal."

      - alert: Epp2rppChangesSettled
        expr: sum by (job, instance) (increase(epp2rpp_settled_outcomes_total[15m])) >= 5
        labels:
          severity: warning
        annotations:
          summary: "Replies to the changes of {{ $labels.instance }} keep being lost or late."

      - alert: Epp2rppChangesHeldBack
        expr: increase(epp2rpp_refusals_total{cause="upstream_outage"}[5m]) > 0
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instance }} refuses changes because the RPP server gives no results."

      - alert: Epp2rppRouteRefusing
        expr: sum by (job, instance) (epp2rpp_refusing_routes) > 0
        for: 2h
        labels:
          severity: warning
        annotations:
          summary: "A route on {{ $labels.instance }} has been refusing commands for two hours."

      # A result code's series begins with its first command, which rate() therefore misses. This
      # rule is about lasting failure, where one command does not matter. What a route refuses is
      # subtracted.
      - alert: Epp2rppCommandsFailing
        expr: |
          sum by (job, instance) (
            rate(epp2rpp_commands_total{result=~"2400|2500"}[5m])
            or -rate(epp2rpp_refusals_total{cause="route"}[5m]))
          / sum by (job, instance) (rate(epp2rpp_commands_total{command!="hello"}[5m])) > 0.05
          unless on (job, instance) epp2rpp_refusing_routes{scope="all"} > 0
        for: 10m
        labels:
          severity: critical
        annotations:
          summary: "{{ $value | humanizePercentage }} of commands fail on {{ $labels.instance }}."

      - alert: Epp2rppUpstreamUnreachable
        expr: |
          rate(epp2rpp_upstream_unanswered_total[2m]) > 0
          unless on (job, instance) rate(epp2rpp_upstream_replies_total[2m]) > 0
          unless on (job, instance) epp2rpp_refusing_routes{scope="all"} > 0
        for: 3m
        labels:
          severity: critical
        annotations:
          summary: "The RPP server answers no call from {{ $labels.instance }}."

      - alert: Epp2rppSlowUpstream
        expr: |
          histogram_quantile(0.95,
            sum by (job, instance, le) (rate(epp2rpp_upstream_seconds_bucket[5m]))) > 2
          unless on (job, instance) epp2rpp_refusing_routes{scope="all"} > 0
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: "One command in twenty waits over 2 s for the server on {{ $labels.instance }}."

      - alert: Epp2rppAtCapacity
        expr: rate(epp2rpp_refusals_total{cause=~"connections|upstream_calls"}[5m]) > 0
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instance }} keeps reaching limits.{{ $labels.cause }}."

      - alert: Epp2rppRegistrarLockedOut
        expr: increase(epp2rpp_refusals_total{cause="lockout"}[15m]) > 0
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instance }} refuses logins after too many wrong passwords."

      # A revocation list is left out, since it often lives for only a week.
      - alert: Epp2rppCertificateExpiring
        expr: |
          epp2rpp_certificate_expiry_seconds{certificate!="listen.client_crl"} - time() < 14 * 86400
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.certificate }} on {{ $labels.instance }} expires within 14 days."

      - alert: Epp2rppCertificateExpired
        expr: epp2rpp_certificate_expiry_seconds - time() < 0
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.certificate }} on {{ $labels.instance }} has expired."

      # Each node knows only the last login that it saw, so the latest expiry is the current one.
      - alert: Epp2rppRegistrarCertificateExpiring
        expr: |
          max by (job, registrar) (epp2rpp_registrar_certificate_expiry_seconds) - time()
          < 14 * 86400
        labels:
          severity: warning
        annotations:
          summary: "The certificate of {{ $labels.registrar }} expires within 14 days."

      - alert: Epp2rppReloadFailed
        expr: increase(epp2rpp_reloads_total{result="failure"}[1h]) > 0
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instance }} refused a new configuration."

      - alert: Epp2rppRedisLost
        expr: epp2rpp_cluster_degraded == 1
        for: 2m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instance }} cannot reach Redis."

      - alert: Epp2rppLogLinesDropped
        expr: increase(epp2rpp_dropped_log_lines_total[15m]) > 0
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instance }} cannot write all of its log."

      - alert: Epp2rppFileLimitNear
        expr: process_open_fds / process_max_fds > 0.8 and on (job, instance) epp2rpp_build_info
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instance }} uses over 80% of its file descriptors."
