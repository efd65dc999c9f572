# promtool test rules alerts_test.yml
# Samples are a minute apart. Each alert is shown quiet, firing, and cleared again.
rule_files: [alerts.yml]

tests:
  - interval: 1m
    input_series:
      - series: cdstream_ready{instance="a"}
        values: 1x4 0x9 1x9
    alert_rule_test:
      - { alertname: CdstreamDown, eval_time: 4m }
      - alertname: CdstreamDown
        eval_time: 8m
        exp_alerts:
          - exp_labels: { severity: critical }
            exp_annotations:
              summary: No daemon is ready, so releases may go unanswered.
              runbook: docs/monitoring.md#cdstreamdown
      - { alertname: CdstreamDown, eval_time: 16m }

  - interval: 1m
    input_series:
      - series: cdstream_least_separation_nmi{sector="S"}
        values: 5x4 4.9x4 5.02x4
      - series: cdstream_required_separation_nmi{sector="S"}
        values: 5x14
    alert_rule_test:
      - { alertname: CdstreamSeparationLost, eval_time: 4m }
      - alertname: CdstreamSeparationLost
        eval_time: 5m
        exp_alerts:
          - exp_labels: { severity: critical, sector: S }
            exp_annotations:
              summary: Two cleared flights of S are planned too close together.
              runbook: docs/monitoring.md#cdstreamseparationlost
      - { alertname: CdstreamSeparationLost, eval_time: 10m }

  - interval: 1m
    input_series:
      - series: cdstream_planner_faults_total{sector="S"}
        values: 0x4 1x20
    alert_rule_test:
      - { alertname: CdstreamPlannerFaults, eval_time: 4m }
      - alertname: CdstreamPlannerFaults
        eval_time: 6m
        exp_alerts:
          - exp_labels: { severity: critical, sector: S }
            exp_annotations:
              summary: The planner of S has failed.
              runbook: docs/monitoring.md#cdstreamplannerfaults
      - { alertname: CdstreamPlannerFaults, eval_time: 17m }

  - interval: 1m
    input_series:
      - series: cdstream_unresolved_flights{sector="S"}
        values: 0x4 2x4 0x4
    alert_rule_test:
      - { alertname: CdstreamFlightsUnresolved, eval_time: 5m }
      - alertname: CdstreamFlightsUnresolved
        eval_time: 7m
        exp_alerts:
          - exp_labels: { severity: warning, sector: S }
            exp_annotations:
              summary: S has flights that nothing clears.
              runbook: docs/monitoring.md#cdstreamflightsunresolved
      - { alertname: CdstreamFlightsUnresolved, eval_time: 10m }

  - interval: 1m
    input_series:
      - series: cdstream_unavoidable_losses_total{sector="brief"}
        values: 0x9 1x19
      - series: cdstream_unavoidable_losses_ahead{sector="brief"}
        values: 0x29
      - series: cdstream_unavoidable_losses_total{sector="restarted"}
        values: _x10 1x19
      - series: cdstream_unavoidable_losses_total{sector="foreseen"}
        values: 0x29
      - series: cdstream_unavoidable_losses_ahead{sector="foreseen"}
        values: 0x9 1x1 0x17
    alert_rule_test:
      - { alertname: CdstreamLossUnavoidable, eval_time: 9m }
      - alertname: CdstreamLossUnavoidable
        eval_time: 10m
        exp_alerts:
          - exp_labels: { severity: critical, sector: brief }
            exp_annotations:
              summary: A flight of brief loses separation too soon for any plan to prevent it.
              runbook: docs/monitoring.md#cdstreamlossunavoidable
          - exp_labels: { severity: critical, sector: restarted }
            exp_annotations:
              summary: A flight of restarted loses separation too soon for any plan to prevent it.
              runbook: docs/monitoring.md#cdstreamlossunavoidable
          - exp_labels: { severity: critical, sector: foreseen }
            exp_annotations:
              summary: A flight of foreseen loses separation too soon for any plan to prevent it.
              runbook: docs/monitoring.md#cdstreamlossunavoidable
      - { alertname: CdstreamLossUnavoidable, eval_time: 16m }

  - interval: 1m
    input_series:
      - series: cdstream_area_backlog_flights{sector="S"}
        values: 0 120 0 0 300 200 100 0
    alert_rule_test:
      - { alertname: CdstreamAreaBacklog, eval_time: 1m }
      - alertname: CdstreamAreaBacklog
        eval_time: 5m
        exp_alerts:
          - exp_labels: { severity: warning, sector: S }
            exp_annotations:
              summary: Flights of S have yet to be planned around an area or a conflict.
              runbook: docs/monitoring.md#cdstreamareabacklog
      - { alertname: CdstreamAreaBacklog, eval_time: 7m }

  - interval: 1m
    input_series:
      - series: cdstream_deviations_total{sector="S"}
        values: 0+1x9 18+9x19 190+1x14
      - series: cdstream_position_reports_total{sector="S"}
        values: 0+10x44
    alert_rule_test:
      - { alertname: CdstreamDeviations, eval_time: 18m }
      - alertname: CdstreamDeviations
        eval_time: 28m
        exp_alerts:
          - exp_labels: { severity: warning, sector: S }
            exp_annotations:
              summary: Most position reports of S do not fit their clearance.
              runbook: docs/monitoring.md#cdstreamdeviations
      - { alertname: CdstreamDeviations, eval_time: 38m }

  - interval: 1m
    input_series:
      - series: cdstream_doubted_reports_total{sector="S"}
        values: 0+5x9 75+30x19 650+5x14
      - series: cdstream_position_reports_total{sector="S"}
        values: 0+100x44
    alert_rule_test:
      - { alertname: CdstreamReportsDoubted, eval_time: 18m }
      - alertname: CdstreamReportsDoubted
        eval_time: 28m
        exp_alerts:
          - exp_labels: { severity: warning, sector: S }
            exp_annotations:
              summary: Over a tenth of the position reports of S are not believed.
              runbook: docs/monitoring.md#cdstreamreportsdoubted
      - { alertname: CdstreamReportsDoubted, eval_time: 38m }

  - interval: 1m
    input_series:
      - series: up{job="cdstream", instance="a"}
        values: 1x4 0x4 1x14
      - series: cdstream_ready{job="cdstream", instance="a"}
        values: 1x4 stale _x4 0x4 1x9
    alert_rule_test:
      - { alertname: CdstreamDaemonNotReady, eval_time: 9m }
      - alertname: CdstreamDaemonNotReady
        eval_time: 12m
        exp_alerts:
          - exp_labels: { severity: warning, job: cdstream, instance: a }
            exp_annotations:
              summary: a is down or not ready.
              runbook: docs/monitoring.md#cdstreamdaemonnotready
      - { alertname: CdstreamDaemonNotReady, eval_time: 16m }

  - interval: 1m
    input_series:
      - series: cdstream_consumer_lag_records{partition="3"}
        values: 900x4 5000x9 0x4
    alert_rule_test:
      - { alertname: CdstreamBacklog, eval_time: 7m }
      - alertname: CdstreamBacklog
        eval_time: 9m
        exp_alerts:
          - exp_labels: { severity: warning, partition: "3" }
            exp_annotations:
              summary: Over 1,000 records wait on partition 3.
              runbook: docs/monitoring.md#cdstreambacklog
      - { alertname: CdstreamBacklog, eval_time: 15m }

  - interval: 1m
    input_series:
      - series: cdstream_end_to_end_latency_seconds_bucket{le="1.0"}
        values: 0+100x9 990+90x14 2350+100x14
      - series: cdstream_end_to_end_latency_seconds_bucket{le="5.0"}
        values: 0+100x39
      - series: cdstream_end_to_end_latency_seconds_bucket{le="+Inf"}
        values: 0+100x39
    alert_rule_test:
      - { alertname: CdstreamSlowAnswers, eval_time: 12m }
      - alertname: CdstreamSlowAnswers
        eval_time: 20m
        exp_alerts:
          - exp_labels: { severity: warning }
            exp_annotations:
              summary: More than 1% of events wait over a second for their answer.
              runbook: docs/monitoring.md#cdstreamslowanswers
      - { alertname: CdstreamSlowAnswers, eval_time: 32m }

  - interval: 1m
    input_series:
      - series: cdstream_budget_exhausted_total{sector="S"}
        values: 0+1x9 18+9x19 190+1x14
      - series: cdstream_events_total{sector="S"}
        values: 0+1000x44
      - series: cdstream_position_reports_total{sector="S"}
        values: 0+995x44
      - series: cdstream_deviations_total{sector="S"}
        values: 0+5x44
    alert_rule_test:
      - { alertname: CdstreamBudgetExhausted, eval_time: 18m }
      - alertname: CdstreamBudgetExhausted
        eval_time: 28m
        exp_alerts:
          - exp_labels: { severity: warning, sector: S }
            exp_annotations:
              summary: Most cycles of S end at their budget.
              runbook: docs/monitoring.md#cdstreambudgetexhausted
      - { alertname: CdstreamBudgetExhausted, eval_time: 38m }

  - interval: 1m
    input_series:
      - series: cdstream_rejections_total{cause="stale"}
        values: 0+1x9 29+20x14 309x14
      - series: cdstream_end_to_end_latency_seconds_count
        values: 0+100x39
    alert_rule_test:
      - { alertname: CdstreamRejections, eval_time: 12m }
      - alertname: CdstreamRejections
        eval_time: 20m
        exp_alerts:
          - exp_labels: { severity: warning, cause: stale }
            exp_annotations:
              summary: Over 5% of events are rejected as stale.
              runbook: docs/monitoring.md#cdstreamrejections
      - { alertname: CdstreamRejections, eval_time: 32m }

  - interval: 1m
    input_series:
      - series: cdstream_transaction_failures_total{instance="a"}
        values: 0 8x13 9+1x14 23x9
    alert_rule_test:
      - { alertname: CdstreamTransactionsFailing, eval_time: 14m }
      - alertname: CdstreamTransactionsFailing
        eval_time: 27m
        exp_alerts:
          - exp_labels: { severity: warning, instance: a }
            exp_annotations:
              summary: Commits of a keep failing.
              runbook: docs/monitoring.md#cdstreamtransactionsfailing
      - { alertname: CdstreamTransactionsFailing, eval_time: 36m }

  - interval: 1m
    input_series:
      - series: cdstream_reconfigured_flights{sector="S"}
        values: 0x4 3x40
    alert_rule_test:
      - { alertname: CdstreamFlightsReconfigured, eval_time: 4m }
      - alertname: CdstreamFlightsReconfigured
        eval_time: 6m
        exp_alerts:
          - exp_labels: { severity: warning, sector: S }
            exp_annotations:
              summary: A new configuration of S changed published clearances.
              runbook: docs/monitoring.md#cdstreamflightsreconfigured
      - { alertname: CdstreamFlightsReconfigured, eval_time: 36m }

  - interval: 1m
    input_series:
      - series: cdstream_orphaned_sectors{partition="3"}
        values: 0x4 1x19 0x4
    alert_rule_test:
      - { alertname: CdstreamSectorsOrphaned, eval_time: 15m }
      - alertname: CdstreamSectorsOrphaned
        eval_time: 21m
        exp_alerts:
          - exp_labels: { severity: warning, partition: "3" }
            exp_annotations:
              summary: Partition 3 stores sectors that are not configured.
              runbook: docs/monitoring.md#cdstreamsectorsorphaned
      - { alertname: CdstreamSectorsOrphaned, eval_time: 25m }

  - interval: 1m
    input_series:
      - series: cdstream_stalled_seconds{partition="3", cause="open_transaction"}
        values: 0 12 0 20 80 140 0 0 0 0
      - series: cdstream_stalled_seconds{partition="3", cause="kafka"}
        values: 0 45 0 0 0 0 0 50 110 0
    alert_rule_test:
      - { alertname: CdstreamTransactionOpen, eval_time: 1m }
      - alertname: CdstreamTransactionOpen
        eval_time: 4m
        exp_alerts:
          - exp_labels: { severity: critical, partition: "3", cause: open_transaction }
            exp_annotations:
              summary: An open transaction hides records of partition 3.
              runbook: docs/monitoring.md#cdstreamtransactionopen
      - { alertname: CdstreamTransactionOpen, eval_time: 8m }
      - { alertname: CdstreamPartitionStalled, eval_time: 5m }
      - alertname: CdstreamPartitionStalled
        eval_time: 8m
        exp_alerts:
          - exp_labels: { severity: critical, partition: "3", cause: kafka }
            exp_annotations:
              summary: Partition 3 has waited over a minute (kafka).
              runbook: docs/monitoring.md#cdstreampartitionstalled
      - { alertname: CdstreamPartitionStalled, eval_time: 9m }
