rule_files: [../../deploy/prometheus/alerts.yml]
evaluation_interval: 1m

tests:
  - name: only an open poll without ballots is stalled
    interval: 1m
    input_series:
      - {series: 'ballot_monitor_last_ballot_timestamp_seconds{poll="quiet"}', values: 0x10}
      - {series: 'ballot_monitor_last_ballot_timestamp_seconds{poll="ended"}', values: 0x10}
      - {series: 'ballot_monitor_last_ballot_timestamp_seconds{poll="busy"}', values: 0+60x10}
      - {series: 'ballot_monitor_poll_status{poll="quiet", status="open"}', values: 1x10}
      - {series: 'ballot_monitor_poll_status{poll="ended", status="open"}', values: 0x10}
      - {series: 'ballot_monitor_poll_status{poll="busy", status="open"}', values: 1x10}
    alert_rule_test:
      - {eval_time: 5m, alertname: BallotsStalled}
      - eval_time: 8m
        alertname: BallotsStalled
        exp_alerts:
          - exp_labels: {poll: quiet, severity: warning}
            exp_annotations:
              summary: The open poll quiet has had no ballot for over five minutes
              action: Check its sender. If no more ballots will come, close the poll.

  - name: a small share of refusals is quiet, also among late ballots, and a large one is not
    interval: 1m
    input_series:
      - {series: 'ballot_monitor_refused_total{reason="bad_json"}', values: 0+20x10 400+200x10}
      - {series: 'ballot_monitor_ballots_total{poll="p"}', values: 100x21}
      - {series: 'ballot_monitor_late_ballots_total{poll="p"}', values: 0+1000x21}
    alert_rule_test:
      - {eval_time: 10m, alertname: ManyBallotsRefused}
      - eval_time: 18m
        alertname: ManyBallotsRefused
        exp_alerts: &refused
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: Over 5% of the last five minutes' ballots were refused
              action: Find the reason on the dashboard, correct the sender, and send those ballots again.

  - name: refusals are noticed when there is no poll at all, unless they are few
    interval: 1m
    input_series:
      - {series: 'ballot_monitor_refused_total{reason="unknown_poll"}', values: 0+1x10 60+50x10}
    alert_rule_test:
      - {eval_time: 10m, alertname: ManyBallotsRefused}
      - {eval_time: 15m, alertname: ManyBallotsRefused, exp_alerts: *refused}

  - name: one overweight ballot warns for a while, even if it came before the first scrape
    interval: 1m
    input_series:
      - {series: 'ballot_monitor_refused_total{reason="overweight"}', values: 1x19 2x20}
    alert_rule_test:
      - eval_time: 1m
        alertname: OverweightBallotsRefused
        exp_alerts: &overweight
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: Ballots were refused for a weight above their poll's max_weight
              action: Losing heavy ballots biases the sample. Open a new poll with a larger max_weight and send all again.
      - {eval_time: 15m, alertname: OverweightBallotsRefused}
      - {eval_time: 21m, alertname: OverweightBallotsRefused, exp_alerts: *overweight}
      - {eval_time: 35m, alertname: OverweightBallotsRefused}

  - name: a burst of lag or a quick restart is quiet, and a lasting fault is not
    interval: 1m
    input_series:
      - {series: 'ballot_monitor_consumer_lag{instance="a"}', values: 0 900 0 900x5}
      - {series: 'ballot_monitor_ready{instance="a"}', values: 1 0 1 0x5}
      - {series: 'up{job="ballot-monitor", instance="b"}', values: 1 0 1 0x5}
    alert_rule_test:
      - {eval_time: 1m, alertname: ConsumerLag}
      - {eval_time: 1m, alertname: MonitorNotReady}
      - {eval_time: 1m, alertname: MonitorDown}
      - eval_time: 6m
        alertname: ConsumerLag
        exp_alerts:
          - exp_labels: {instance: a, severity: warning}
            exp_annotations:
              summary: The monitor a is over 100 records behind
              action: Verdicts will be late, not wrong. If the lag keeps rising, send larger batches or add a worker.
      - eval_time: 6m
        alertname: MonitorNotReady
        exp_alerts:
          - exp_labels: {instance: a, severity: critical}
            exp_annotations:
              summary: The monitor a is running but not ready
              action: Ask its /readyz for the reason. Usually it has lost Kafka or is still replaying.
      - eval_time: 6m
        alertname: MonitorDown
        exp_alerts:
          - exp_labels: {job: ballot-monitor, instance: b, severity: critical}
            exp_annotations:
              summary: The monitor b does not answer
              action: &restart Read the last lines of its log, fix the cause and start it. No acknowledged ballot is lost.

  - name: having no target is not taken for health
    interval: 1m
    alert_rule_test:
      - eval_time: 2m
        alertname: MonitorDown
        exp_alerts:
          - exp_labels: {job: ballot-monitor, severity: critical}
            exp_annotations: {summary: Prometheus has no monitor to scrape, action: *restart}

  - name: one report above its bound is enough
    interval: 1m
    input_series:
      - {series: 'ballot_monitor_refused_total{instance="a", reason="over_bound"}', values: 0 0 1x20}
    alert_rule_test:
      - {eval_time: 1m, alertname: ReportAboveBound}
      - eval_time: 2m
        alertname: ReportAboveBound
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: A precinct reported more ballots than its bound, and was refused
              action: If the report is right, no verdict of its poll holds. Open a new poll with the right bounds.

  - name: a scrape without the token is not taken for silence
    interval: 1m
    input_series:
      - {series: 'ballot_monitor_hidden_polls{instance="a"}', values: 2x3}
      - {series: 'ballot_monitor_hidden_polls{instance="b"}', values: 0x3}
    alert_rule_test:
      - eval_time: 2m
        alertname: PrivatePollsUnwatched
        exp_alerts:
          - exp_labels: {instance: a, severity: critical}
            exp_annotations:
              summary: The monitor a hides private polls from Prometheus
              action: No alert can fire for them. Give Prometheus and the monitor the same BALLOT_MONITOR_TOKEN.

  - name: each cause that lasts is an alert of its own, which ends with it
    interval: 1m
    input_series:
      - {series: 'ballot_monitor_trouble{instance="a", cause="replicas"}', values: 0 1 1 1 0}
      - {series: 'ballot_monitor_trouble{instance="a", cause="transaction"}', values: 0 0 1 1 0}
      - {series: 'ballot_monitor_trouble{instance="a", cause="broker"}', values: 0 1 0 0 0}
      - {series: 'ballot_monitor_trouble{instance="b", cause="replicas"}', values: 0x4}
    alert_rule_test:
      - {eval_time: 1m, alertname: CannotCount}
      - eval_time: 3m
        alertname: CannotCount
        exp_alerts:
          - exp_labels: {instance: a, cause: replicas, severity: critical}
            exp_annotations:
              summary: "The monitor a cannot count some or all of its polls. Cause: replicas"
              action: &mend Its /readyz and its log say what is wrong with Kafka. Mend that, and it goes on by itself.
          - exp_labels: {instance: a, cause: transaction, severity: critical}
            exp_annotations:
              summary: "The monitor a cannot count some or all of its polls. Cause: transaction"
              action: *mend
      - {eval_time: 4m, alertname: CannotCount}
