# Prometheus rules for a pair. Scrape each daemon itself, not the proxy, and give each group a job
# of its own whose name starts with "taktd".
groups:
  - name: taktd
    rules:
      - alert: TaktdDecidesNothing
        expr: |
          sum by (job) (up{job=~"taktd.*"})
          unless sum by (job) (taktd_active * taktd_broker_connected * taktd_store_writable) > 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "No daemon of {{ $labels.job }} is working. /readyz says why."

      - alert: TaktdHasNoStandby
        expr: taktd_standbys == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "If {{ $labels.instance }} fails, no daemon can take over."

      - alert: TaktdKeepsChangingOver
        expr: sum by (job) (increase(taktd_takeovers_total[15m])) > 3
        labels: {severity: warning}
        annotations:
          summary: "The daemons of {{ $labels.job }} keep losing the database or the broker."
