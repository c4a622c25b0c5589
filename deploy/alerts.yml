# Prometheus alert rules. docs/runbook.md says what to do about each.
groups:
  - name: tillway
    rules:
      - alert: TillwayNotReady
        expr: tillway_ready == 0 or absent(tillway_ready)
        for: 2m
        labels: { severity: page }
        annotations: { summary: "The store cannot write, so no payment is taken" }
      - alert: TillwayProviderFailing
        expr: |
          sum by (account) (rate(tillway_provider_calls_total{outcome=~"not_sent|unknown|failed"}[5m]))
            / sum by (account) (rate(tillway_provider_calls_total[5m])) > 0.2
        for: 5m
        labels: { severity: page }
        annotations: { summary: "A fifth of the calls to {{ $labels.account }} get no answer" }
      - alert: TillwayUnknownOperations
        expr: max(min_over_time(tillway_unknown_operations[30m])) > 0
        labels: { severity: ticket }
        annotations: { summary: "Operations have been in doubt for half an hour" }
      - alert: TillwayPaymentsInReview
        expr: max(min_over_time(tillway_payments_in_review[30m])) > 0
        labels: { severity: ticket }
        annotations: { summary: "Payments wait for a person" }
      - alert: TillwayUnmatchedNotifications
        expr: max(tillway_unmatched_notifications) > 0
        labels: { severity: ticket }
        annotations: { summary: "A provider reported a transaction that belongs to no payment" }
      - alert: TillwayNotificationsRefused
        expr: |
          sum by (account) (rate(tillway_notifications_total{result="refused"}[15m]))
            / sum by (account) (rate(tillway_notifications_total[15m])) > 0.5
        for: 15m
        labels: { severity: ticket }
        annotations: { summary: "Most notifications for {{ $labels.account }} are refused" }
      - alert: TillwayReconcilerBehind
        expr: max by (account) (tillway_reconciler_lag_seconds) > 300
        for: 10m
        labels: { severity: ticket }
        annotations: { summary: "Look-ups at {{ $labels.account }} are over five minutes late" }
      - alert: TillwaySlowStore
        expr: histogram_quantile(0.99, sum by (le) (rate(tillway_store_sync_seconds_bucket[5m]))) > 0.25
        for: 10m
        labels: { severity: ticket }
        annotations: { summary: "Commits take over 250 ms" }
