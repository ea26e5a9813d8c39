# docs/operating/monitoring.md says what to do for each alert. Scrape each deployment's workers as one job.
# The rules remember five days, which bridges a long weekend.
groups:
  - name: volsettle
    rules:
      - record: job:volsettle_partitions:max
        expr: max by (job) (volsettle_partitions)

      - record: job:volsettle_partitions:unserved
        expr: |
          last_over_time(job:volsettle_partitions:max[5d])
          - (sum by (job) (volsettle_partitions_served) or 0 * last_over_time(job:volsettle_partitions:max[5d]))

      - record: root:volsettle_settlement_due_timestamp_seconds:max
        expr: max by (job, root) (volsettle_settlement_due_timestamp_seconds)

      # Only where quotes are expected: the market is open, and the product has been quoted lately.
      - record: root:volsettle_quote_age_seconds:expected
        expr: |
          max by (job, root) (volsettle_quote_age_seconds and volsettle_market_open == 1)
          and on (job, root) present_over_time(volsettle_last_quote_timestamp_seconds[5d])

      - alert: VolsettleQuotesStale
        expr: |
          root:volsettle_quote_age_seconds:expected
          > on (job) group_left max by (job) (volsettle_quote_age_limit_seconds)
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.root }} has had no quote for {{ $value | humanizeDuration }}, and its market is open."

      - alert: VolsettleLagging
        expr: max by (job, partition) (volsettle_lag_seconds) > 10
        for: 30s
        labels:
          severity: warning
        annotations:
          summary: "Partition {{ $labels.partition }} is {{ $value | humanizeDuration }} behind the clock."

      # While a partition has no worker, what its last one said still stands.
      - alert: VolsettleSettlementMissing
        expr: |
          time() - (
            root:volsettle_settlement_due_timestamp_seconds:max
            or last_over_time(root:volsettle_settlement_due_timestamp_seconds:max[5d])
              and on (job) job:volsettle_partitions:unserved > 0
          ) > 30
          and on (job, root) max_over_time(volsettle_settlement_owed[5d]) == 1
        for: 30s
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.root }} has no settlement, {{ $value | humanizeDuration }} after its window."

      - alert: VolsettleSettlementUnresolved
        expr: max by (job, root) (volsettle_unresolved_settlements) > 0
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.root }} closed without a price."

      # In these five, a young process may have counted before its first scrape, which `increase` cannot see.
      - alert: VolsettleRecordsUnresolved
        expr: |
          sum by (job, type) (
            volsettle_unresolved_records_total > 0 and on (job, instance) time() - volsettle_process_start_time_seconds < 600
            or increase(volsettle_unresolved_records_total[10m]) > 0
          )
        labels:
          severity: warning
        annotations:
          summary: "A record of type {{ $labels.type }} was published unresolved in the last 10 minutes."

      - alert: VolsettleImprobableFigure
        expr: |
          sum by (job, code) (
            volsettle_warnings_total{code=~"stray_print|stray_quote|far_from_prior|far_from_computed|far_from_lead|outside_range|high_rate|fractional_vol"} > 0
              and on (job, instance) time() - volsettle_process_start_time_seconds < 600
            or increase(volsettle_warnings_total{code=~"stray_print|stray_quote|far_from_prior|far_from_computed|far_from_lead|outside_range|high_rate|fractional_vol"}[10m]) > 0
          )
        labels:
          severity: critical
        annotations:
          summary: "A price or a premium was published with the warning {{ $labels.code }} in the last 10 minutes."

      - alert: VolsettleCorrectionNeedsAction
        expr: |
          sum by (job, kind) (
            volsettle_alerts_total{kind=~"corrected_reference|outranked_reference"} > 0
              and on (job, instance) time() - volsettle_process_start_time_seconds < 600
            or increase(volsettle_alerts_total{kind=~"corrected_reference|outranked_reference"}[10m]) > 0
          )
        labels:
          severity: critical
        annotations:
          summary: "Reference data gave an alert of kind {{ $labels.kind }} in the last 10 minutes."

      - alert: VolsettleDeadLetters
        expr: |
          sum by (job, reason) (
            volsettle_dead_letters_total > 0 and on (job, instance) time() - volsettle_process_start_time_seconds < 600
            or increase(volsettle_dead_letters_total[10m]) > 0
          )
        labels:
          severity: warning
        annotations:
          summary: "Messages were refused as {{ $labels.reason }} in the last 10 minutes."

      - alert: VolsettleNeedsAttention
        expr: |
          sum by (job, event) (
            volsettle_notices_total > 0 and on (job, instance) time() - volsettle_process_start_time_seconds < 600
            or increase(volsettle_notices_total[10m]) > 0
          )
        labels:
          severity: warning
        annotations:
          summary: "A worker logged {{ $labels.event }} in the last 10 minutes."

      - alert: VolsettlePartitionsUnserved
        expr: job:volsettle_partitions:unserved > 0
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: "No worker serves {{ $value }} of the partitions."

      - alert: VolsettleNoWorker
        expr: absent(volsettle_ready == 1)
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: "No worker reports that it is ready."

      - alert: VolsettleKafkaFaults
        expr: increase(volsettle_kafka_faults_total[5m]) > 5
        for: 1m
        labels:
          severity: warning
        annotations:
          summary: "The worker at {{ $labels.instance }} keeps starting again from its last commit."

      # Of two sinks of one name, both count, since they may write to two places.
      - alert: VolsettleSinkLagging
        expr: max by (job, sink) (volsettle_sink_lag_seconds) > 60
        for: 4m
        labels:
          severity: critical
        annotations:
          summary: "The sink {{ $labels.sink }} is {{ $value | humanizeDuration }} behind Kafka."

      - alert: VolsettleSinkDown
        expr: |
          max by (job, sink) (present_over_time(volsettle_sink_lag_seconds[5d]))
          unless max by (job, sink) (volsettle_sink_lag_seconds)
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: "The sink {{ $labels.sink }} no longer reports."

      - alert: VolsettleResultsLeftOut
        expr: |
          sum by (job, sink, reason) (
            volsettle_sink_left_out_total > 0 and on (job, instance) time() - volsettle_process_start_time_seconds < 600
            or increase(volsettle_sink_left_out_total[10m]) > 0
          )
        labels:
          severity: critical
        annotations:
          summary: "The sink {{ $labels.sink }} left out results as {{ $labels.reason }} in the last 10 minutes."
