# Prometheus alert rules. docs/runbook.md says what to do about each alert.
groups:
  - name: tillway
    rules:
      - alert: TillwayNotReady
        expr: tillway_ready == 0 or absent(tillway_ready)
        for: 2m
        labels: { severity: page }
        annotations: { summary: "Tillway is down, cannot be scraped, or cannot write to its store" }
      - alert: TillwayProviderFailing
        expr: |
          sum by (account) (rate(tillway_provider_calls_total{call!="report", outcome=~"not_sent|unknown|failed"}[5m]))
            / sum by (account) (rate(tillway_provider_calls_total[5m])) > 0.2
        for: 5m
        labels: { severity: page }
        annotations: { summary: "Over 20% of the provider calls for account {{ $labels.account }} get no usable answer" }
      - alert: TillwayAccountPaused
        expr: max by (account) (avg_over_time(tillway_account_paused[10m])) > 0.5
        labels: { severity: ticket }
        annotations: { summary: "Routes have skipped account {{ $labels.account }} for most of ten minutes, because its calls keep failing" }
      - alert: TillwayUnknownOperations
        expr: max(min_over_time(tillway_unknown_operations[30m])) > 0
        labels: { severity: ticket }
        annotations: { summary: "There have been operations with an unknown outcome for 30 minutes" }
      - alert: TillwayPaymentsInReview
        expr: max(min_over_time(tillway_payments_in_review[30m])) > 0
        labels: { severity: ticket }
        annotations: { summary: "Payments are waiting for an operator to review them" }
      - alert: TillwayDiscrepancies
        expr: max by (account, kind) (tillway_open_discrepancies) > 0
        for: 30m
        labels: { severity: ticket }
        annotations: { summary: "Account {{ $labels.account }} does not agree with its provider's reports: {{ $labels.kind }}" }
      - alert: TillwayReportsBehind
        expr: max by (account) (tillway_report_lag_days) > 0
        for: 6h
        labels: { severity: ticket }
        annotations: { summary: "The reports of account {{ $labels.account }} have been overdue for six hours" }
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
        annotations: { summary: "Tillway is refusing most notifications for account {{ $labels.account }}" }
      - alert: TillwayNotificationsNotTaken
        expr: |
          sum by (account, reason) (
            increase(tillway_notification_refusals_total{reason=~"unknown_account|no_key|overloaded|store|internal"}[15m])
          ) > 0
        labels: { severity: ticket }
        annotations: { summary: "Notifications for account {{ $labels.account }} were refused: {{ $labels.reason }}" }
      - alert: TillwayOrphanedPayments
        expr: max by (account) (tillway_orphaned_payments) > 0
        for: 1m
        labels: { severity: page }
        annotations: { summary: "Open payments belong to the account {{ $labels.account }}, which is not configured" }
      - alert: TillwayUrgentLookUpsBehind
        expr: max by (account) (tillway_urgent_lag_seconds) > 10
        for: 5m
        labels: { severity: page }
        annotations: { summary: "Payers of account {{ $labels.account }} wait over ten seconds for a look-up" }
      - alert: TillwayReconcilerBehind
        expr: max by (account) (tillway_reconciler_lag_seconds) > 300
        for: 10m
        labels: { severity: ticket }
        annotations: { summary: "The poller's look-ups for account {{ $labels.account }} are over five minutes late" }
      - alert: TillwaySlowStore
        expr: histogram_quantile(0.99, sum by (le) (rate(tillway_store_sync_seconds_bucket[5m]))) > 0.25
        for: 10m
        labels: { severity: ticket }
        annotations: { summary: "The slowest 1% of the store's syncs take over 250 ms" }
      - alert: TillwayUnreadableRecords
        expr: sum(increase(tillway_unreadable_records_total[15m])) > 0
        labels: { severity: page }
        annotations: { summary: "A stored payment or event is damaged" }
      - alert: TillwayClockWrong
        expr: tillway_clock_error_seconds > 10
        for: 1m
        labels: { severity: page }
        annotations: { summary: "A clock has jumped, or a replica's clock disagrees with the database's" }
      - alert: TillwayAccountMisconfigured
        expr: sum by (account) (increase(tillway_failures_total{code="ACCOUNT_MISCONFIGURED"}[15m])) > 0
        labels: { severity: page }
        annotations: { summary: "The provider refuses the settings of account {{ $labels.account }}" }
      - alert: TillwayPaymentsFailing
        expr: |
          sum by (account) (increase(tillway_failures_total{operation="payment"}[30m])) >= 10
            and sum by (account) (increase(tillway_failures_total{operation="payment"}[30m]))
              / sum by (account) (increase(tillway_provider_calls_total{call="create"}[30m])) > 0.8
        labels: { severity: page }
        annotations: { summary: "Nearly all payments of account {{ $labels.account }} fail" }
      - alert: TillwayWebhooksLate
        expr: |
          max by (endpoint) (tillway_webhook_lag_seconds) > 60
            or max by (endpoint) (tillway_webhook_undelivered{state="waiting"}) > 0
              and sum by (endpoint) (increase(tillway_webhook_attempts_total{result="delivered"}[15m])) == 0
        for: 15m
        labels: { severity: page }
        annotations: { summary: "The endpoint {{ $labels.endpoint }} is not getting its webhooks" }
      - alert: TillwayWebhooksRefused
        expr: max by (endpoint) (tillway_webhook_undelivered{state="waiting"}) > 0
        for: 3h
        labels: { severity: ticket }
        annotations: { summary: "The endpoint {{ $labels.endpoint }} keeps refusing some webhooks" }
      - alert: TillwayWebhooksFailed
        expr: max by (endpoint) (tillway_webhook_undelivered{state=~"failed|abandoned|lost"}) > 0
        labels: { severity: ticket }
        annotations: { summary: "Tillway has given up on webhooks for the endpoint {{ $labels.endpoint }}" }
      - alert: TillwayConfigurationRefused
        expr: tillway_config_refused == 1
        for: 5m
        labels: { severity: ticket }
        annotations: { summary: "The configuration file has an error, so the old settings are in use and a restart would fail" }
      - alert: TillwayRestartNeeded
        expr: tillway_config_restart_needed == 1
        for: 1h
        labels: { severity: ticket }
        annotations: { summary: "A changed setting takes effect only after a restart" }
      - alert: TillwayCertificateExpiring
        expr: tillway_certificate_expiry_time_seconds - time() < 14 * 86400
        labels: { severity: ticket }
        annotations: { summary: "The certificate in [{{ $labels.table }}] expires within 14 days, or has expired" }
