# docs/guide/deploy.md says what to do about each alert.
groups:
  - name: mtshare
    rules:
      - alert: NoLeader
        # By `up`, since matching's own series vanish with its last replica.
        expr: group by (city) (up{job="mtshare"}) unless on (city) mtshare_leader == 1
        for: 30s
        labels: {severity: page}
        annotations:
          summary: "{{ $labels.city }} has no leader, and takes no rides."

      - alert: LeaderFlapping
        # A process that crashes takes its count with it, so the changes of epoch are counted too.
        expr: |
          sum by (city) (increase(mtshare_terms_total[15m])) > 4
          or changes((max by (city) (mtshare_epoch > 0))[15m:15s]) > 4
        labels: {severity: ticket}
        annotations:
          summary: "The lead in {{ $labels.city }} keeps changing hands."

      - alert: ClockJumped
        expr: group by (city) (mtshare_clock_jump_seconds != 0)
        labels: {severity: page}
        annotations:
          summary: "The clock in {{ $labels.city }} has jumped, or the dispatcher was stopped for long."

      - alert: ServiceDown
        expr: |
          group by (city, service) (max_over_time(up{job="mtshare", service!="console"}[1h]))
          unless on (city, service) mtshare_ready == 1
        for: 2m
        labels: {severity: page}
        annotations:
          summary: "No replica of {{ $labels.service }} is ready in {{ $labels.city }}."

      - alert: CallsFailing
        expr: |
          sum by (city) (rate(mtshare_grpc_calls_total{service="matching", code=~"UNAVAILABLE|INTERNAL"}[5m]))
          / sum by (city) (rate(mtshare_grpc_calls_total{service="matching"}[5m])) > 0.05
        for: 5m
        labels: {severity: page}
        annotations:
          summary: "Over 5% of calls fail in {{ $labels.city }}."

      - alert: BusFailing
        expr: sum by (city, service) (rate(mtshare_bus_failures_total[1m])) > 0
        for: 2m
        labels: {severity: page}
        annotations:
          summary: "{{ $labels.service }} in {{ $labels.city }} cannot use the bus."

      - alert: SlowAnswers
        expr: histogram_quantile(0.99, sum by (city, le) (rate(mtshare_response_seconds_bucket[5m]))) > 0.14
        for: 10m
        labels: {severity: ticket}
        annotations:
          summary: "Over 1% of answers in {{ $labels.city }} take more than 140 ms."

      - alert: Shedding
        expr: sum by (city) (rate(mtshare_outcomes_total{outcome="shed"}[2m])) > 0
        for: 5m
        labels: {severity: page}
        annotations:
          summary: "{{ $labels.city }} turns requests away unread."

      - alert: MostRidesRejected
        expr: |
          sum by (city) (rate(mtshare_outcomes_total{outcome="rejected"}[10m]))
          / sum by (city) (rate(mtshare_outcomes_total[10m])) > 0.5
        for: 15m
        labels: {severity: ticket}
        annotations:
          summary: "Over half of the requests in {{ $labels.city }} get no taxi."

      - alert: ConsumerLagging
        expr: max by (city, service, topic) (mtshare_consumer_lag) > 5000
        for: 5m
        labels: {severity: ticket}
        annotations:
          summary: "{{ $labels.service }} in {{ $labels.city }} is behind on {{ $labels.topic }}."

      - alert: MessagesSkipped
        # Matching most often counts them as it starts, before it is first scraped, so that no increase shows.
        expr: |
          sum by (city, topic) (
            increase(mtshare_skipped_messages_total{topic=~"ride-requests|hail-reports"}[15m]) > 0
            or mtshare_skipped_messages_total{topic=~"ride-requests|hail-reports"} > 0
            and on (instance) time() - process_start_time_seconds < 900
          )
        labels: {severity: page}
        annotations:
          summary: "Messages on {{ $labels.topic }} in {{ $labels.city }} expired before they were read."

      - alert: ReportsStale
        expr: histogram_quantile(0.5, sum by (city, le) (rate(mtshare_report_age_seconds_bucket[5m]))) > 15
        for: 5m
        labels: {severity: ticket}
        annotations:
          summary: "GPS reports in {{ $labels.city }} are over 15 s old when they are read."

      - alert: ReportsStopped
        expr: sum by (city) (rate(mtshare_reports_total[2m])) == 0 and sum by (city) (rate(mtshare_reports_total[1h])) > 0
        for: 2m
        labels: {severity: page}
        annotations:
          summary: "No taxi in {{ $labels.city }} reports any more."

      - alert: TrackingFails
        expr: sum by (city) (rate(mtshare_tracking_failures_total[1m])) > 0
        for: 2m
        labels: {severity: page}
        annotations:
          summary: "Matching in {{ $labels.city }} gets no news from indexing, so GPS has no effect."

      - alert: DeadLetters
        # Each replica of indexing counts the same reports.
        expr: max by (city, topic) (increase(mtshare_dead_letters_total[10m])) > 100
        labels: {severity: ticket}
        annotations:
          summary: "Many messages on {{ $labels.topic }} in {{ $labels.city }} cannot be used."

      - alert: SnapshotsStalled
        # The count falls at each snapshot.
        expr: |
          max by (city) (
            mtshare_entries_since_snapshot > 1000
            and resets(mtshare_entries_since_snapshot[30m]) == 0
            and mtshare_leader == 1
          )
          or sum by (city) (increase(mtshare_snapshot_failures_total[20m])) > 0
        for: 30m
        labels: {severity: ticket}
        annotations:
          summary: "The journal of {{ $labels.city }} grows with no snapshot."

      - alert: RidesNeedAttention
        expr: max by (city, reason) (mtshare_rides_needing_attention) > 0
        for: 5m
        labels: {severity: page}
        annotations:
          summary: "Rides in {{ $labels.city }} wait for an operator: {{ $labels.reason }}."

      - alert: ArchiveBehind
        expr: max by (city) (mtshare_archive_delay_seconds) > 60
        for: 5m
        labels: {severity: ticket}
        annotations:
          summary: "The archive of {{ $labels.city }} is behind, or cannot use its database."

      - alert: ArchiveGap
        expr: max by (city) (mtshare_archive_gaps) > 0
        labels: {severity: ticket}
        annotations:
          summary: "The archive of {{ $labels.city }} has missed rides for good."

      - alert: WebhooksFailing
        expr: |
          group by (city, receiver) (
            rate(mtshare_webhook_attempts_total{outcome="failed"}[5m]) > 0
            or increase(mtshare_webhooks_dropped_total[1h]) > 0
          )
        for: 15m
        labels: {severity: ticket}
        annotations:
          summary: "Webhooks of {{ $labels.city }} are not being delivered."
