# promtool test rules monitoring/alerts_test.yml
# Each test has two cities. The alert must fire for `ill` and not for `well`.
rule_files: [alerts.yml]
evaluation_interval: 15s

tests:
  - name: The last replica vanishes; in the well city the standby takes over.
    interval: 1m
    input_series:
      - {series: 'up{city="ill", job="mtshare"}', values: 1x60}
      - {series: 'up{city="well", job="mtshare"}', values: 1x60}
      - {series: 'mtshare_leader{city="ill"}', values: 1x5 stale}
      - {series: 'mtshare_leader{city="well", instance="a"}', values: 1x5 stale}
      - {series: 'mtshare_leader{city="well", instance="b"}', values: 0x5 1x50}
    alert_rule_test:
      - alertname: NoLeader
        eval_time: 8m
        exp_alerts:
          - exp_labels: {city: ill, severity: page}
            exp_annotations: {summary: "ill has no leader, and takes no rides."}

  - name: One takeover is no flapping.
    interval: 1m
    input_series:
      - {series: 'mtshare_terms_total{city="ill"}', values: 0+1x60}
      - {series: 'mtshare_terms_total{city="well"}', values: 0x5 1x50}
    alert_rule_test:
      - alertname: LeaderFlapping
        eval_time: 15m
        exp_alerts:
          - exp_labels: {city: ill, severity: ticket}
            exp_annotations: {summary: "The lead in ill keeps changing hands."}

  - name: A service whose pods are all gone counts too; one ready replica is enough.
    interval: 1m
    input_series:
      - {series: 'up{city="ill", job="mtshare", service="routing"}', values: 1x5 stale}
      - {series: 'up{city="well", job="mtshare", service="routing"}', values: 1x60}
      - {series: 'mtshare_ready{city="well", service="routing", instance="a"}', values: 0x60}
      - {series: 'mtshare_ready{city="well", service="routing", instance="b"}', values: 1x60}
    alert_rule_test:
      - alertname: ServiceDown
        eval_time: 10m
        exp_alerts:
          - exp_labels: {city: ill, service: routing, severity: page}
            exp_annotations: {summary: "No replica of routing is ready in ill."}

  - name: The callers' own mistakes do not count.
    interval: 1m
    input_series:
      - {series: 'mtshare_grpc_calls_total{city="ill", service="matching", code="OK"}', values: 0+90x60}
      - {series: 'mtshare_grpc_calls_total{city="ill", service="matching", code="UNAVAILABLE"}', values: 0+10x60}
      - {series: 'mtshare_grpc_calls_total{city="well", service="matching", code="UNAVAILABLE"}', values: 0+1x60}
      - {series: 'mtshare_grpc_calls_total{city="well", service="matching", code="NOT_FOUND"}', values: 0+99x60}
    alert_rule_test:
      - alertname: CallsFailing
        eval_time: 15m
        exp_alerts:
          - exp_labels: {city: ill, severity: page}
            exp_annotations: {summary: "Over 5% of calls fail in ill."}

  - name: A single failure passes.
    interval: 30s
    input_series:
      - {series: 'mtshare_bus_failures_total{city="ill", service="matching"}', values: 0+5x60}
      - {series: 'mtshare_bus_failures_total{city="well", service="matching"}', values: 0x8 1x50}
    alert_rule_test:
      - alertname: BusFailing
        eval_time: 10m
        exp_alerts:
          - exp_labels: {city: ill, service: matching, severity: page}
            exp_annotations: {summary: "matching in ill cannot use the bus."}

  - name: 2% of answers are slow, against 0.5%.
    interval: 1m
    input_series:
      - {series: 'mtshare_response_seconds_bucket{city="ill", le="0.14"}', values: 0+980x60}
      - {series: 'mtshare_response_seconds_bucket{city="ill", le="0.3"}', values: 0+1000x60}
      - {series: 'mtshare_response_seconds_bucket{city="ill", le="+Inf"}', values: 0+1000x60}
      - {series: 'mtshare_response_seconds_bucket{city="well", le="0.14"}', values: 0+995x60}
      - {series: 'mtshare_response_seconds_bucket{city="well", le="0.3"}', values: 0+1000x60}
      - {series: 'mtshare_response_seconds_bucket{city="well", le="+Inf"}', values: 0+1000x60}
    alert_rule_test:
      - alertname: SlowAnswers
        eval_time: 20m
        exp_alerts:
          - exp_labels: {city: ill, severity: ticket}
            exp_annotations: {summary: "Over 1% of answers in ill take more than 140 ms."}

  - name: One burst passes.
    interval: 1m
    input_series:
      - {series: 'mtshare_outcomes_total{city="ill", outcome="shed"}', values: 0+5x60}
      - {series: 'mtshare_outcomes_total{city="well", outcome="shed"}', values: 0x8 500x50}
    alert_rule_test:
      - alertname: Shedding
        eval_time: 10m
        exp_alerts:
          - exp_labels: {city: ill, severity: page}
            exp_annotations: {summary: "ill turns requests away unread."}

  - name: 60% rejected, against 40%.
    interval: 1m
    input_series:
      - {series: 'mtshare_outcomes_total{city="ill", outcome="rejected"}', values: 0+6x60}
      - {series: 'mtshare_outcomes_total{city="ill", outcome="assigned"}', values: 0+4x60}
      - {series: 'mtshare_outcomes_total{city="well", outcome="rejected"}', values: 0+4x60}
      - {series: 'mtshare_outcomes_total{city="well", outcome="assigned"}', values: 0+6x60}
    alert_rule_test:
      - alertname: MostRidesRejected
        eval_time: 30m
        exp_alerts:
          - exp_labels: {city: ill, severity: ticket}
            exp_annotations: {summary: "Over half of the requests in ill get no taxi."}

  - name: Catching up after a restart passes.
    interval: 1m
    input_series:
      - {series: 'mtshare_consumer_lag{city="ill", service="indexing", topic="taxi-reports"}', values: 0+2000x60}
      - {series: 'mtshare_consumer_lag{city="well", service="indexing", topic="taxi-reports"}', values: 0x8 90000x5}
    alert_rule_test:
      - alertname: ConsumerLagging
        eval_time: 10m
        exp_alerts:
          - exp_labels: {city: ill, service: indexing, topic: taxi-reports, severity: ticket}
            exp_annotations: {summary: "indexing in ill is behind on taxi-reports."}

  - name: Old GPS reports are no loss.
    interval: 1m
    input_series:
      - {series: 'mtshare_skipped_messages_total{city="ill", topic="ride-requests"}', values: 0x5 3x50}
      - {series: 'mtshare_skipped_messages_total{city="well", topic="taxi-reports"}', values: 0x5 3x50}
    alert_rule_test:
      - alertname: MessagesSkipped
        eval_time: 10m
        exp_alerts:
          - exp_labels: {city: ill, topic: ride-requests, severity: page}
            exp_annotations: {summary: "Messages on ride-requests in ill expired before they were read."}

  - name: Most reports are old, against a few.
    interval: 1m
    input_series:
      - {series: 'mtshare_report_age_seconds_bucket{city="ill", le="15.0"}', values: 0+400x60}
      - {series: 'mtshare_report_age_seconds_bucket{city="ill", le="60.0"}', values: 0+1000x60}
      - {series: 'mtshare_report_age_seconds_bucket{city="ill", le="+Inf"}', values: 0+1000x60}
      - {series: 'mtshare_report_age_seconds_bucket{city="well", le="15.0"}', values: 0+900x60}
      - {series: 'mtshare_report_age_seconds_bucket{city="well", le="60.0"}', values: 0+1000x60}
      - {series: 'mtshare_report_age_seconds_bucket{city="well", le="+Inf"}', values: 0+1000x60}
    alert_rule_test:
      - alertname: ReportsStale
        eval_time: 15m
        exp_alerts:
          - exp_labels: {city: ill, severity: ticket}
            exp_annotations: {summary: "GPS reports in ill are over 15 s old when they are read."}

  - name: A city that has no fleet yet is not alarming.
    interval: 1m
    input_series:
      - {series: 'mtshare_reports_total{city="ill"}', values: 0+100x10 1000x50}
      - {series: 'mtshare_reports_total{city="well"}', values: 0x60}
    alert_rule_test:
      - alertname: ReportsStopped
        eval_time: 20m
        exp_alerts:
          - exp_labels: {city: ill, severity: page}
            exp_annotations: {summary: "No taxi in ill reports any more."}

  - name: A trickle passes.
    interval: 1m
    input_series:
      - {series: 'mtshare_dead_letters_total{city="ill", topic="taxi-reports"}', values: 0+20x60}
      - {series: 'mtshare_dead_letters_total{city="well", topic="taxi-reports"}', values: 0+2x60}
    alert_rule_test:
      - alertname: DeadLetters
        eval_time: 15m
        exp_alerts:
          - exp_labels: {city: ill, topic: taxi-reports, severity: ticket}
            exp_annotations: {summary: "Many messages on taxi-reports in ill cannot be used."}

  - name: A standby's count always grows.
    interval: 1m
    input_series:
      - {series: 'mtshare_entries_since_snapshot{city="ill"}', values: 0+600x60}
      - {series: 'mtshare_leader{city="ill"}', values: 1x60}
      - {series: 'mtshare_entries_since_snapshot{city="well", instance="standby"}', values: 0+600x60}
      - {series: 'mtshare_leader{city="well", instance="standby"}', values: 0x60}
      - {series: 'mtshare_entries_since_snapshot{city="well", instance="leader"}', values: 2000+600x19 2000+600x19 2000+600x19}
      - {series: 'mtshare_leader{city="well", instance="leader"}', values: 1x60}
    alert_rule_test:
      - alertname: SnapshotsStalled
        eval_time: 45m
        exp_alerts:
          - exp_labels: {city: ill, severity: ticket}
            exp_annotations: {summary: "The journal of ill grows with no snapshot."}

  - name: Every trim is refused, against one that was.
    interval: 1m
    input_series:
      - {series: 'mtshare_snapshot_failures_total{city="ill", step="trim"}', values: 0 1x14 2x14 3x14 4x14}
      - {series: 'mtshare_snapshot_failures_total{city="well", step="trim"}', values: 0 1x60}
    alert_rule_test:
      - alertname: SnapshotsStalled
        eval_time: 45m
        exp_alerts:
          - exp_labels: {city: ill, severity: ticket}
            exp_annotations: {summary: "The journal of ill grows with no snapshot."}

  - name: A count that was there at the first scrape fires, until the process is a quarter of an hour old.
    interval: 1m
    input_series:
      - {series: 'mtshare_skipped_messages_total{city="ill", instance="a", topic="ride-requests"}', values: _x20 3x40}
      - {series: 'process_start_time_seconds{city="ill", instance="a"}', values: _x20 1190x40}
      - {series: 'mtshare_skipped_messages_total{city="well", instance="b", topic="ride-requests"}', values: 3x60}
      - {series: 'process_start_time_seconds{city="well", instance="b"}', values: 0x60}
    alert_rule_test:
      - alertname: MessagesSkipped
        eval_time: 25m
        exp_alerts:
          - exp_labels: {city: ill, topic: ride-requests, severity: page}
            exp_annotations: {summary: "Messages on ride-requests in ill expired before they were read."}

  - name: A restart of indexing is no alarm, but calls that keep failing are.
    interval: 15s
    input_series:
      - {series: 'mtshare_tracking_failures_total{city="ill"}', values: 0+5x40}
      - {series: 'mtshare_tracking_failures_total{city="well"}', values: 0x16 3x24}
    alert_rule_test:
      - alertname: TrackingFails
        eval_time: 5m
        exp_alerts:
          - exp_labels: {city: ill, severity: page}
            exp_annotations: {summary: "Matching in ill gets no news from indexing, so GPS has no effect."}

  - name: A leader that crashes again and again never counts beyond one term.
    interval: 1m
    input_series:
      - {series: 'mtshare_terms_total{city="ill"}', values: 1x60}
      - {series: 'mtshare_epoch{city="ill"}', values: 10+70x60}
      - {series: 'mtshare_epoch{city="well", instance="a"}', values: 10x5 0x55}
      - {series: 'mtshare_epoch{city="well", instance="b"}', values: 0x5 400x55}
    alert_rule_test:
      - alertname: LeaderFlapping
        eval_time: 15m
        exp_alerts:
          - exp_labels: {city: ill, severity: ticket}
            exp_annotations: {summary: "The lead in ill keeps changing hands."}

  - name: A jump either way is an alarm, also in a process that has only just started.
    interval: 1m
    input_series:
      - {series: 'mtshare_clock_jump_seconds{city="ahead"}', values: 86400x15 0x15}
      - {series: 'mtshare_clock_jump_seconds{city="behind"}', values: 0 -45 -45 -45 0x27}
      - {series: 'mtshare_clock_jump_seconds{city="well"}', values: 0x30}
    alert_rule_test:
      - alertname: ClockJumped
        eval_time: 2m
        exp_alerts:
          - exp_labels: {city: ahead, severity: page}
            exp_annotations: {summary: "The clock in ahead has jumped, or the dispatcher was stopped for long."}
          - exp_labels: {city: behind, severity: page}
            exp_annotations: {summary: "The clock in behind has jumped, or the dispatcher was stopped for long."}
      - alertname: ClockJumped
        eval_time: 20m
        exp_alerts: []

  - name: A ride that the desk deals with in a few minutes is no alarm.
    interval: 1m
    input_series:
      - {series: 'mtshare_rides_needing_attention{city="ill", reason="no_taxi"}', values: 0x5 1x55}
      - {series: 'mtshare_rides_needing_attention{city="well", reason="no_taxi"}', values: 0x8 1x3 0x45}
    alert_rule_test:
      - alertname: RidesNeedAttention
        eval_time: 12m
        exp_alerts:
          - exp_labels: {city: ill, reason: no_taxi, severity: page}
            exp_annotations: {summary: "Rides in ill wait for an operator: no_taxi."}

  - name: An archive that catches up after a short outage, and a receiver that fails once, are no alarm.
    interval: 1m
    input_series:
      - {series: 'mtshare_archive_delay_seconds{city="ill"}', values: 0+60x30}
      - {series: 'mtshare_archive_delay_seconds{city="well"}', values: 0x17 60 120 180 0x9}
      - {series: 'mtshare_archive_gaps{city="ill"}', values: 0x10 1x20}
      - {series: 'mtshare_archive_gaps{city="well"}', values: 0x30}
      - {series: 'mtshare_webhook_attempts_total{city="ill", receiver="sms", outcome="failed"}', values: 0+1x30}
      - {series: 'mtshare_webhook_attempts_total{city="well", receiver="sms", outcome="failed"}', values: 0x17 1x13}
    alert_rule_test:
      - alertname: ArchiveBehind
        eval_time: 20m
        exp_alerts:
          - exp_labels: {city: ill, severity: ticket}
            exp_annotations: {summary: "The archive of ill is behind, or cannot use its database."}
      - alertname: ArchiveGap
        eval_time: 20m
        exp_alerts:
          - exp_labels: {city: ill, severity: ticket}
            exp_annotations: {summary: "The archive of ill has missed rides for good."}
      - alertname: WebhooksFailing
        eval_time: 20m
        exp_alerts:
          - exp_labels: {city: ill, receiver: sms, severity: ticket}
            exp_annotations: {summary: "Webhooks of ill are not being delivered."}
