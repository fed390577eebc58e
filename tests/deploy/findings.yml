rule_files: [../../deploy/prometheus/alerts.yml]
evaluation_interval: 1m

tests:
  - name: a winner does not blink while its poll is missing and then moves, and goes once the poll is deleted
    interval: 1m
    input_series:
      - {series: 'up{job="ballot-monitor", instance="a"}', values: 1x60}
      - {series: 'ballot_monitor_ready{instance="a"}', values: 1x60}
      - {series: 'ballot_monitor_winner_certified{instance="a", poll="p", candidate="Alder"}', values: 0 1 1 stale}
      - {series: 'ballot_monitor_winner_certified{instance="a", poll="p", candidate="Birch"}', values: 0 0 0 stale}
      - {series: 'ballot_monitor_winner_certified{instance="b", poll="p", candidate="Alder"}', values: _x11 1x9 stale}
    alert_rule_test:
      - {eval_time: 0m, alertname: WinnerCertified}
      - eval_time: 20m
        alertname: WinnerCertified
        exp_alerts: &alder
          - exp_labels: {poll: p, candidate: Alder, severity: critical}
            exp_annotations:
              summary: Alder is certified in the poll p
              action: Check the poll's refused ballots, then announce.
      - {eval_time: 31m, alertname: WinnerCertified}
    promql_expr_test:
      - &unbroken
        expr: count_over_time(ALERTS{alertname="WinnerCertified"}[1h])
        eval_time: 20m
        exp_samples:
          - labels: &firing '{alertname="WinnerCertified", alertstate="firing", poll="p", candidate="Alder", severity="critical"}'
            value: 20

  - name: a winner outlasts a long outage and a long replay
    interval: 1m
    input_series:
      - {series: 'up{job="ballot-monitor", instance="a"}', values: 1 1 0x19 1x40}
      - {series: 'ballot_monitor_ready{instance="a"}', values: 1 1 stale _x19 0x19 1x20}
      - {series: 'ballot_monitor_winner_certified{instance="a", poll="p", candidate="Alder"}', values: 0 1 stale _x39 1x20}
    promql_expr_test:
      - {<<: *unbroken, eval_time: 50m, exp_samples: [{labels: *firing, value: 50}]}

  - name: an outage does not bring back a deleted poll
    interval: 1m
    input_series:
      - {series: 'up{job="ballot-monitor", instance="a"}', values: 1x13 0x10}
      - {series: 'ballot_monitor_ready{instance="a"}', values: 1x13 stale}
      - {series: 'ballot_monitor_winner_certified{instance="a", poll="p", candidate="Alder"}', values: 1 stale}
    alert_rule_test:
      - {eval_time: 5m, alertname: WinnerCertified, exp_alerts: *alder}
      - {eval_time: 14m, alertname: WinnerCertified}

  - name: drift changes the words of its own poll's winner, and makes no second alert
    interval: 1m
    input_series:
      - {series: 'ballot_monitor_winner_certified{instance="a", poll="p", candidate="Alder"}', values: 0 1x20}
      - {series: 'ballot_monitor_drift{instance="a", poll="p"}', values: 0x4 1x20}
      - {series: 'ballot_monitor_drift{instance="a", poll="q"}', values: 1x20}
    alert_rule_test:
      - {eval_time: 2m, alertname: WinnerCertified, exp_alerts: *alder}
      - eval_time: 5m
        alertname: WinnerCertified
        exp_alerts:
          - exp_labels: {poll: p, candidate: Alder, severity: critical}
            exp_annotations:
              summary: Alder is certified in the poll p, but the poll has drift
              action: "Do not announce yet: the ballots do not look like a random sample, so the stated risk may not hold."
      - eval_time: 2m
        alertname: Drift
        exp_alerts:
          - exp_labels: {poll: q, severity: warning}
            exp_annotations:
              summary: The ballots of the poll q do not look randomly ordered
              action: Find out how they are being sent. Treat any verdict as provisional until the full count.
    promql_expr_test: [*unbroken]

  - name: two workers that report no winner make one alert, and an undecided poll makes none
    interval: 1m
    input_series:
      - {series: 'ballot_monitor_poll_status{instance="a", poll="p", status="no_winner"}', values: 0 1 1}
      - {series: 'ballot_monitor_poll_status{instance="b", poll="p", status="no_winner"}', values: _ _ 1}
      - {series: 'ballot_monitor_poll_status{instance="a", poll="q", status="undecided"}', values: 1 1 1}
    alert_rule_test:
      - {eval_time: 0m, alertname: NoCondorcetWinner}
      - eval_time: 2m
        alertname: NoCondorcetWinner
        exp_alerts:
          - exp_labels: {poll: p, severity: critical}
            exp_annotations:
              summary: The poll p has no Condorcet winner
              action: Every candidate is beaten by another. Announce that, or use the fallback rule agreed beforehand.

  - name: a verdict given again, and its retraction, each have an alert of their own
    interval: 1m
    input_series:
      - {series: 'ballot_monitor_winner_certified{poll="p", candidate="Alder"}', values: 1 stale}
      - {series: 'ballot_monitor_retracted{poll="p"}', values: 0 1 1 stale}
      - {series: 'ballot_monitor_winner_certified{poll="p", candidate="Alder", call="2"}', values: _ 0 1 stale}
      - {series: 'ballot_monitor_retracted{poll="p", call="2"}', values: _ _ _ 1}
    promql_expr_test:
      - {eval_time: 1m, expr: 'ALERTS{alertname="WinnerCertified"}', exp_samples: []}
      - eval_time: 2m
        expr: count by (call) (ALERTS{alertname="WinnerCertified"})
        exp_samples: [{labels: '{call="2"}', value: 1}]
      - eval_time: 3m
        expr: count by (alertname) (ALERTS{call="2"})
        exp_samples: [{labels: '{alertname="VerdictRetracted"}', value: 1}]

  - name: a retraction is as loud as the call
    interval: 1m
    input_series:
      - {series: 'ballot_monitor_retracted{instance="a", poll="p"}', values: 0 0 1x5}
    alert_rule_test:
      - {eval_time: 1m, alertname: VerdictRetracted}
      - eval_time: 2m
        alertname: VerdictRetracted
        exp_alerts:
          - exp_labels: {poll: p, severity: critical}
            exp_annotations:
              summary: The verdict of the poll p is retracted
              action: Withdraw any announcement at once. The poll's page says what the ballots show now.
