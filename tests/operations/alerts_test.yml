# Cases for `promtool test rules`. Time starts at 0, and each case lists every alert that is firing.
rule_files:
  - ../../deploy/prometheus/alerts.yml
evaluation_interval: 10s

tests:
  - name: a quote feed goes stale, but not in a closed market or for a product that nobody feeds
    interval: 10s
    input_series:
      - { series: 'volsettle_quote_age_limit_seconds{job="v", instance="a"}', values: 60x12 }
      - { series: 'volsettle_quote_age_seconds{job="v", instance="a", root="6E"}', values: 0+10x8 0x3 }
      - { series: 'volsettle_market_open{job="v", instance="a", root="6E"}', values: 1x12 }
      - { series: 'volsettle_last_quote_timestamp_seconds{job="v", instance="a", root="6E"}', values: 1x12 }
      - { series: 'volsettle_quote_age_seconds{job="v", instance="a", root="6B"}', values: 900x12 }
      - { series: 'volsettle_market_open{job="v", instance="a", root="6B"}', values: 0x12 }
      - { series: 'volsettle_last_quote_timestamp_seconds{job="v", instance="a", root="6B"}', values: 1x12 }
      - { series: 'volsettle_quote_age_seconds{job="v", instance="a", root="GE"}', values: 900x12 }
      - { series: 'volsettle_market_open{job="v", instance="a", root="GE"}', values: 1x12 }
    alert_rule_test:
      - { alertname: VolsettleQuotesStale, eval_time: 60s }
      - alertname: VolsettleQuotesStale
        eval_time: 70s
        exp_alerts:
          - exp_labels: { job: v, root: 6E, severity: critical }
            exp_annotations: { summary: "6E has had no quote for 1m 10s, and its market is open." }
      - { alertname: VolsettleQuotesStale, eval_time: 90s }

  - name: a feed that died on an earlier trade date, under another worker, is stale when the market opens
    interval: 1m
    input_series:
      - { series: 'volsettle_last_quote_timestamp_seconds{job="v", instance="a", root="6E"}', values: 1 stale }
      - { series: 'volsettle_quote_age_limit_seconds{job="v", instance="b"}', values: 60x22 }
      - { series: 'volsettle_quote_age_seconds{job="v", instance="b", root="6E"}', values: 0x20 60 120 }
      - { series: 'volsettle_market_open{job="v", instance="b", root="6E"}', values: 0x19 1x2 }
    alert_rule_test:
      - { alertname: VolsettleQuotesStale, eval_time: 21m }
      - alertname: VolsettleQuotesStale
        eval_time: 22m
        exp_alerts:
          - exp_labels: { job: v, root: 6E, severity: critical }
            exp_annotations: { summary: "6E has had no quote for 2m 0s, and its market is open." }

  - name: lag that lasts, and not a burst
    interval: 10s
    input_series:
      - { series: 'volsettle_lag_seconds{job="v", instance="a", partition="0"}', values: 15x4 }
      - { series: 'volsettle_lag_seconds{job="v", instance="a", partition="1"}', values: 0 40 40 40 0 }
      - { series: 'volsettle_lag_seconds{job="v", instance="a", partition="2"}', values: 10x4 }
    alert_rule_test:
      - { alertname: VolsettleLagging, eval_time: 20s }
      - alertname: VolsettleLagging
        eval_time: 30s
        exp_alerts:
          - exp_labels: { job: v, partition: "0", severity: warning }
            exp_annotations: { summary: Partition 0 is 15s behind the clock. }

  - name: at a close at 60s 6E is not published, 6B is, GE is not owed, and GC has left the config
    interval: 10s
    input_series:
      - { series: 'volsettle_partitions{job="v", instance="a"}', values: 13x20 }
      - { series: 'volsettle_partitions_served{job="v", instance="a"}', values: 13x20 }
      - { series: 'volsettle_settlement_due_timestamp_seconds{job="v", instance="a", root="6E"}', values: 60x14 86460x5 }
      - { series: 'volsettle_settlement_owed{job="v", instance="a", root="6E"}', values: 1x20 }
      - { series: 'volsettle_settlement_due_timestamp_seconds{job="v", instance="a", root="6B"}', values: 60x6 86460x13 }
      - { series: 'volsettle_settlement_owed{job="v", instance="a", root="6B"}', values: 1x20 }
      - { series: 'volsettle_settlement_due_timestamp_seconds{job="v", instance="a", root="GE"}', values: 60x20 }
      - { series: 'volsettle_settlement_owed{job="v", instance="a", root="GE"}', values: 0x20 }
      - { series: 'volsettle_settlement_due_timestamp_seconds{job="v", instance="a", root="GC"}', values: 60 stale }
      - { series: 'volsettle_settlement_owed{job="v", instance="a", root="GC"}', values: 1 stale }
    alert_rule_test:
      - { alertname: VolsettleSettlementMissing, eval_time: 120s }
      - alertname: VolsettleSettlementMissing
        eval_time: 130s
        exp_alerts:
          - exp_labels: { job: v, root: 6E, severity: critical }
            exp_annotations: { summary: "6E has no settlement, 1m 10s after its window." }
      - { alertname: VolsettleSettlementMissing, eval_time: 150s }
      - { alertname: VolsettlePartitionsUnserved, eval_time: 150s }

  - name: the only worker dies after a roll, before the day's first quote, and the close at 30m is missed
    interval: 10s
    input_series:
      - { series: 'volsettle_ready{job="v", instance="a"}', values: 1x8 stale }
      - { series: 'volsettle_partitions{job="v", instance="a"}', values: 13x8 stale }
      - { series: 'volsettle_partitions_served{job="v", instance="a"}', values: 13x8 stale }
      - { series: 'volsettle_settlement_due_timestamp_seconds{job="v", instance="a", root="6E"}', values: 1800x8 stale }
      - { series: 'volsettle_settlement_owed{job="v", instance="a", root="6E"}', values: 1x3 0x4 stale }
    alert_rule_test:
      - { alertname: VolsettleNoWorker, eval_time: 140s }
      - alertname: VolsettleNoWorker
        eval_time: 150s
        exp_alerts:
          - exp_labels: { severity: critical }
            exp_annotations: { summary: No worker reports that it is ready. }
      - alertname: VolsettlePartitionsUnserved
        eval_time: 20m
        exp_alerts:
          - exp_labels: { job: v, severity: critical }
            exp_annotations: { summary: No worker serves 13 of the partitions. }
      - { alertname: VolsettleSettlementMissing, eval_time: 30m }
      - alertname: VolsettleSettlementMissing
        eval_time: 32m
        exp_alerts:
          - exp_labels: { job: v, root: 6E, severity: critical }
            exp_annotations: { summary: "6E has no settlement, 2m 0s after its window." }

  - name: a worker dies before the close, and another takes over and publishes
    interval: 10s
    input_series:
      - { series: 'volsettle_partitions{job="v", instance="b"}', values: 13x20 }
      - { series: 'volsettle_partitions_served{job="v", instance="a"}', values: 7x4 stale }
      - { series: 'volsettle_partitions_served{job="v", instance="b"}', values: 6x5 0 13x13 }
      - { series: 'volsettle_settlement_due_timestamp_seconds{job="v", instance="a", root="6E"}', values: 60x4 stale }
      - { series: 'volsettle_settlement_due_timestamp_seconds{job="v", instance="b", root="6E"}', values: _x7 86460x13 }
      - { series: 'volsettle_settlement_owed{job="v", instance="a", root="6E"}', values: 1x4 stale }
    alert_rule_test:
      - { alertname: VolsettleSettlementMissing, eval_time: 200s }
      - { alertname: VolsettlePartitionsUnserved, eval_time: 110s }

  - name: a settlement is unresolved until it is overridden
    interval: 1m
    input_series:
      - { series: 'volsettle_unresolved_settlements{job="v", instance="a", root="6E"}', values: 0 1x29 0 }
      - { series: 'volsettle_unresolved_settlements{job="v", instance="a", root="6B"}', values: 0x31 }
    alert_rule_test:
      - { alertname: VolsettleSettlementUnresolved, eval_time: 0m }
      - alertname: VolsettleSettlementUnresolved
        eval_time: 30m
        exp_alerts:
          - exp_labels: { job: v, root: 6E, severity: critical }
            exp_annotations: { summary: 6E closed without a price. }
      - { alertname: VolsettleSettlementUnresolved, eval_time: 31m }

  - name: an old worker's first dead letter and first unresolved record
    interval: 1m
    input_series:
      - { series: 'volsettle_process_start_time_seconds{job="v", instance="a"}', values: -9000x15 }
      - { series: 'volsettle_dead_letters_total{job="v", instance="a", reason="off_tick"}', values: 0x1 1x13 }
      - { series: 'volsettle_dead_letters_total{job="v", instance="a", reason="expired"}', values: 5x15 }
      - { series: 'volsettle_unresolved_records_total{job="v", instance="a", type="expiry"}', values: 0x1 1x13 }
      - { series: 'volsettle_unresolved_records_total{job="v", instance="a", type="fixing"}', values: 5x15 }
    alert_rule_test:
      - { alertname: VolsettleDeadLetters, eval_time: 1m }
      - { alertname: VolsettleRecordsUnresolved, eval_time: 1m }
      - &dead_letter
        alertname: VolsettleDeadLetters
        eval_time: 2m
        exp_alerts:
          - exp_labels: { job: v, reason: off_tick, severity: warning }
            exp_annotations: { summary: Messages were refused as off_tick in the last 10 minutes. }
      - &unresolved_record
        alertname: VolsettleRecordsUnresolved
        eval_time: 2m
        exp_alerts:
          - exp_labels: { job: v, type: expiry, severity: warning }
            exp_annotations: { summary: A record of type expiry was published unresolved in the last 10 minutes. }
      - { alertname: VolsettleDeadLetters, eval_time: 13m }
      - { alertname: VolsettleRecordsUnresolved, eval_time: 13m }

  - name: a new worker has counted before its first scrape
    interval: 1m
    input_series:
      - { series: 'volsettle_process_start_time_seconds{job="v", instance="a"}', values: -5x15 }
      - { series: 'volsettle_dead_letters_total{job="v", instance="a", reason="off_tick"}', values: 1x15 }
      - { series: 'volsettle_dead_letters_total{job="v", instance="a", reason="expired"}', values: 0x15 }
      - { series: 'volsettle_unresolved_records_total{job="v", instance="a", type="expiry"}', values: 1x15 }
    alert_rule_test:
      - *dead_letter
      - *unresolved_record
      - { alertname: VolsettleDeadLetters, eval_time: 10m }
      - { alertname: VolsettleRecordsUnresolved, eval_time: 10m }

  - name: a log line that needs a person, for ten minutes
    interval: 1m
    input_series:
      - { series: 'volsettle_notices_total{job="v", instance="a", event="second_group"}', values: 0x1 1x13 }
      - { series: 'volsettle_notices_total{job="v", instance="a", event="history"}', values: 1x15 }
    alert_rule_test:
      - { alertname: VolsettleNeedsAttention, eval_time: 1m }
      - alertname: VolsettleNeedsAttention
        eval_time: 2m
        exp_alerts:
          - exp_labels: { job: v, event: second_group, severity: warning }
            exp_annotations: { summary: A worker logged second_group in the last 10 minutes. }
      - { alertname: VolsettleNeedsAttention, eval_time: 13m }

  - name: faults that go on, and not one
    interval: 10s
    input_series:
      - { series: 'volsettle_kafka_faults_total{job="v", instance="a"}', values: 0+3x12 }
      - { series: 'volsettle_kafka_faults_total{job="v", instance="b"}', values: 0 1x11 }
    alert_rule_test:
      - alertname: VolsettleKafkaFaults
        eval_time: 2m
        exp_alerts:
          - exp_labels: { job: v, instance: a, severity: warning }
            exp_annotations: { summary: The worker at a keeps starting again from its last commit. }

  - name: an improbable figure or a correction, for ten minutes, but not a thin market or a passed limit
    interval: 1m
    input_series:
      - { series: 'volsettle_warnings_total{job="v", instance="a", code="stray_print"}', values: 0x1 1x13 }
      - { series: 'volsettle_warnings_total{job="v", instance="a", code="high_rate"}', values: 4x15 }
      - { series: 'volsettle_warnings_total{job="v", instance="a", code="no_spread_market"}', values: 0+1x15 }
      - { series: 'volsettle_alerts_total{job="v", instance="a", kind="corrected_reference"}', values: 0x1 2000x13 }
      - { series: 'volsettle_alerts_total{job="v", instance="a", kind="outranked_reference"}', values: 0x1 1x13 }
      - { series: 'volsettle_alerts_total{job="v", instance="a", kind="position_limit"}', values: 0+1x15 }
    alert_rule_test:
      - { alertname: VolsettleImprobableFigure, eval_time: 1m }
      - { alertname: VolsettleCorrectionNeedsAction, eval_time: 1m }
      - &improbable
        alertname: VolsettleImprobableFigure
        eval_time: 2m
        exp_alerts:
          - exp_labels: { job: v, code: stray_print, severity: critical }
            exp_annotations:
              summary: A price or a premium was published with the warning stray_print in the last 10 minutes.
      - &correction
        alertname: VolsettleCorrectionNeedsAction
        eval_time: 2m
        exp_alerts:
          - exp_labels: { job: v, kind: corrected_reference, severity: critical }
            exp_annotations: { summary: Reference data gave an alert of kind corrected_reference in the last 10 minutes. }
          - exp_labels: { job: v, kind: outranked_reference, severity: critical }
            exp_annotations: { summary: Reference data gave an alert of kind outranked_reference in the last 10 minutes. }
      - { alertname: VolsettleImprobableFigure, eval_time: 13m }
      - { alertname: VolsettleCorrectionNeedsAction, eval_time: 13m }

  - name: a new worker has counted an improbable figure and corrections before its first scrape
    interval: 1m
    input_series:
      - { series: 'volsettle_process_start_time_seconds{job="v", instance="a"}', values: -5x15 }
      - { series: 'volsettle_warnings_total{job="v", instance="a", code="stray_print"}', values: 1x15 }
      - { series: 'volsettle_warnings_total{job="v", instance="a", code="high_rate"}', values: 0x15 }
      - { series: 'volsettle_warnings_total{job="v", instance="a", code="no_spread_market"}', values: 1x15 }
      - { series: 'volsettle_alerts_total{job="v", instance="a", kind="corrected_reference"}', values: 1x15 }
      - { series: 'volsettle_alerts_total{job="v", instance="a", kind="outranked_reference"}', values: 1x15 }
      - { series: 'volsettle_alerts_total{job="v", instance="a", kind="price_limit"}', values: 1x15 }
    alert_rule_test:
      - *improbable
      - *correction
      - { alertname: VolsettleImprobableFigure, eval_time: 10m }
      - { alertname: VolsettleCorrectionNeedsAction, eval_time: 10m }

  - name: one sink falls behind, another stops reporting, and a third is well but for a conflict
    interval: 1m
    input_series:
      - { series: 'volsettle_sink_lag_seconds{job="v", instance="a", sink="history"}', values: 0+60x9 1x10 }
      - { series: 'volsettle_sink_lag_seconds{job="v", instance="b", sink="bridge-out"}', values: 1 1 stale }
      - { series: 'volsettle_sink_lag_seconds{job="v", instance="c", sink="files"}', values: 2x20 }
      - { series: 'volsettle_sink_left_out_total{job="v", instance="c", sink="files", reason="conflict"}', values: 0 0 1x18 }
    alert_rule_test:
      - { alertname: VolsettleSinkLagging, eval_time: 5m }
      - alertname: VolsettleSinkLagging
        eval_time: 6m
        exp_alerts:
          - exp_labels: { job: v, sink: history, severity: critical }
            exp_annotations: { summary: The sink history is 6m 0s behind Kafka. }
      - { alertname: VolsettleSinkLagging, eval_time: 10m }
      - { alertname: VolsettleSinkDown, eval_time: 6m }
      - alertname: VolsettleSinkDown
        eval_time: 8m
        exp_alerts:
          - exp_labels: { job: v, sink: bridge-out, severity: critical }
            exp_annotations: { summary: The sink bridge-out no longer reports. }
      - alertname: VolsettleResultsLeftOut
        eval_time: 3m
        exp_alerts:
          - exp_labels: { job: v, sink: files, reason: conflict, severity: critical }
            exp_annotations: { summary: The sink files left out results as conflict in the last 10 minutes. }
      - { alertname: VolsettleResultsLeftOut, eval_time: 14m }
