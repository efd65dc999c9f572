# Each alert has a runbook entry in docs/monitoring.md, and a test in alerts_test.yml.
groups:
  - name: cdstream
    rules:
      - alert: CdstreamDown
        expr: absent(cdstream_ready == 1)
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: No daemon is ready, so releases may go unanswered.
          runbook: docs/monitoring.md#cdstreamdown

      - alert: CdstreamSeparationLost
        expr: cdstream_least_separation_nmi < cdstream_required_separation_nmi
        labels: { severity: critical }
        annotations:
          summary: Two cleared flights of {{ $labels.sector }} are planned too close together.
          runbook: docs/monitoring.md#cdstreamseparationlost

      # The counter holds a loss that was over between two scrapes; the second line, one from before its first.
      # The gauge has the flight that was unresolved long before, and so gets no new message.
      - alert: CdstreamLossUnavoidable
        expr: |
          increase(cdstream_unavoidable_losses_total[5m]) > 0
            or (cdstream_unavoidable_losses_total > 0 unless cdstream_unavoidable_losses_total offset 5m)
            or cdstream_unavoidable_losses_ahead > 0
        labels: { severity: critical }
        annotations:
          summary: A flight of {{ $labels.sector }} loses separation too soon for any plan to prevent it.
          runbook: docs/monitoring.md#cdstreamlossunavoidable

      - alert: CdstreamPlannerFaults
        expr: increase(cdstream_planner_faults_total[10m]) > 0
        labels: { severity: critical }
        annotations:
          summary: The planner of {{ $labels.sector }} has failed.
          runbook: docs/monitoring.md#cdstreamplannerfaults

      - alert: CdstreamTransactionOpen
        expr: cdstream_stalled_seconds{cause="open_transaction"} > 30
        labels: { severity: critical }
        annotations:
          summary: An open transaction hides records of partition {{ $labels.partition }}.
          runbook: docs/monitoring.md#cdstreamtransactionopen

      - alert: CdstreamPartitionStalled
        expr: cdstream_stalled_seconds{cause!="open_transaction"} > 60
        labels: { severity: critical }
        annotations:
          summary: Partition {{ $labels.partition }} has waited over a minute ({{ $labels.cause }}).
          runbook: docs/monitoring.md#cdstreampartitionstalled

      - alert: CdstreamFlightsUnresolved
        expr: cdstream_unresolved_flights > 0
        for: 1m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.sector }} has flights that nothing clears."
          runbook: docs/monitoring.md#cdstreamflightsunresolved

      - alert: CdstreamAreaBacklog
        expr: cdstream_area_backlog_flights > 0
        for: 30s
        labels: { severity: warning }
        annotations:
          summary: Flights of {{ $labels.sector }} have yet to be planned around an area or a conflict.
          runbook: docs/monitoring.md#cdstreamareabacklog

      - alert: CdstreamDeviations
        expr: rate(cdstream_deviations_total[5m]) / rate(cdstream_position_reports_total[5m]) > 0.5
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: Most position reports of {{ $labels.sector }} do not fit their clearance.
          runbook: docs/monitoring.md#cdstreamdeviations

      - alert: CdstreamReportsDoubted
        expr: rate(cdstream_doubted_reports_total[5m]) / rate(cdstream_position_reports_total[5m]) > 0.1
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: Over a tenth of the position reports of {{ $labels.sector }} are not believed.
          runbook: docs/monitoring.md#cdstreamreportsdoubted

      - alert: CdstreamDaemonNotReady
        expr: up{job="cdstream"} == 0 or cdstream_ready == 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} is down or not ready."
          runbook: docs/monitoring.md#cdstreamdaemonnotready

      - alert: CdstreamBacklog
        expr: cdstream_consumer_lag_records > 1000
        for: 3m
        labels: { severity: warning }
        annotations:
          summary: Over 1,000 records wait on partition {{ $labels.partition }}.
          runbook: docs/monitoring.md#cdstreambacklog

      - alert: CdstreamSlowAnswers
        expr: histogram_quantile(0.99, sum by (le) (rate(cdstream_end_to_end_latency_seconds_bucket[5m]))) > 1
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: More than 1% of events wait over a second for their answer.
          runbook: docs/monitoring.md#cdstreamslowanswers

      # A position report that fits starts no search, so it is left out.
      - alert: CdstreamBudgetExhausted
        expr: |
          rate(cdstream_budget_exhausted_total[5m]) / (
            rate(cdstream_events_total[5m])
              - rate(cdstream_position_reports_total[5m]) + rate(cdstream_deviations_total[5m]) > 0
          ) > 0.5
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: Most cycles of {{ $labels.sector }} end at their budget.
          runbook: docs/monitoring.md#cdstreambudgetexhausted

      - alert: CdstreamRejections
        expr: |
          sum by (cause) (rate(cdstream_rejections_total[5m]))
            / ignoring (cause) group_left sum(rate(cdstream_end_to_end_latency_seconds_count[5m])) > 0.05
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: Over 5% of events are rejected as {{ $labels.cause }}.
          runbook: docs/monitoring.md#cdstreamrejections

      - alert: CdstreamTransactionsFailing
        expr: increase(cdstream_transaction_failures_total[5m]) > 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: Commits of {{ $labels.instance }} keep failing.
          runbook: docs/monitoring.md#cdstreamtransactionsfailing

      - alert: CdstreamFlightsReconfigured
        expr: cdstream_reconfigured_flights > 0 unless cdstream_reconfigured_flights offset 30m > 0
        labels: { severity: warning }
        annotations:
          summary: A new configuration of {{ $labels.sector }} changed published clearances.
          runbook: docs/monitoring.md#cdstreamflightsreconfigured

      - alert: CdstreamSectorsOrphaned
        expr: cdstream_orphaned_sectors > 0
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: Partition {{ $labels.partition }} stores sectors that are not configured.
          runbook: docs/monitoring.md#cdstreamsectorsorphaned
