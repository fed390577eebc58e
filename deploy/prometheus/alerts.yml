groups:
  # A finding (a winner, no winner, drift, a retraction) is news once. Its alert must therefore not blink when a poll moves
  # to another worker or is missing for a while. The rules of a group run in order, and these rely on that.
  # A poll with precincts can give several verdicts. From the second on, the label `call` tells them apart.
  - name: ballot-monitor-findings
    rules:
      - record: poll:ballot_monitor_finding:seen
        expr: max by (poll, candidate, call) (ballot_monitor_winner_certified == 1)
        labels: {finding: winner}
      - record: poll:ballot_monitor_finding:seen
        expr: max by (poll, call) (ballot_monitor_poll_status{status="no_winner"} == 1)
        labels: {finding: no_winner}
      - record: poll:ballot_monitor_finding:seen
        expr: max by (poll) (ballot_monitor_drift == 1)
        labels: {finding: drift}
      - record: poll:ballot_monitor_finding:seen
        expr: max by (poll, call) (ballot_monitor_retracted == 1)
        labels: {finding: retracted}

      # 1 while every monitor is up and ready, so that every poll that exists is being exported.
      - record: job:ballot_monitor_settled:min
        expr: min(up{job="ballot-monitor"}) * min(ballot_monitor_ready) or vector(0)

      # A finding holds itself until it has been missing for ten settled minutes: then its poll was deleted.
      - record: poll:ballot_monitor_finding:held
        expr: |
          last_over_time(poll:ballot_monitor_finding:seen[10m])
          or
          (poll:ballot_monitor_finding:held unless on () min_over_time(job:ballot_monitor_settled:min[10m]) == 1)

      # Drift is passed in the value, as 2. In a label it would make a second alert for the same winner.
      - alert: WinnerCertified
        expr: |
          max by (poll, candidate, call) (
            2 * poll:ballot_monitor_finding:held{finding="winner"}
              and on (poll) poll:ballot_monitor_finding:held{finding="drift"}
            or poll:ballot_monitor_finding:held{finding="winner"}
          )
          unless on (poll, call) poll:ballot_monitor_finding:held{finding="retracted"}
        labels: {severity: critical}
        annotations:
          summary: >-
            {{ $labels.candidate }} is certified in the poll {{ $labels.poll }}
            {{- if gt $value 1.0 }}, but the poll has drift{{ end }}
          action: >-
            {{ if gt $value 1.0 }}Do not announce yet: the ballots do not look like a random sample, so the
            stated risk may not hold.{{ else }}Check the poll's refused ballots, then announce.{{ end }}

      - alert: NoCondorcetWinner
        expr: |
          max by (poll, call) (poll:ballot_monitor_finding:held{finding="no_winner"})
          unless on (poll, call) poll:ballot_monitor_finding:held{finding="retracted"}
        labels: {severity: critical}
        annotations:
          summary: The poll {{ $labels.poll }} has no Condorcet winner
          action: Every candidate is beaten by another. Announce that, or use the fallback rule agreed beforehand.

      - alert: VerdictRetracted
        expr: max by (poll, call) (poll:ballot_monitor_finding:held{finding="retracted"})
        labels: {severity: critical}
        annotations:
          summary: The verdict of the poll {{ $labels.poll }} is retracted
          action: Withdraw any announcement at once. The poll's page says what the ballots show now.

      - alert: Drift
        expr: max by (poll) (poll:ballot_monitor_finding:held{finding="drift"})
        labels: {severity: warning}
        annotations:
          summary: The ballots of the poll {{ $labels.poll }} do not look randomly ordered
          action: Find out how they are being sent. Treat any verdict as provisional until the full count.

  - name: ballot-monitor-health
    rules:
      - alert: BallotsStalled
        expr: |
          time() - max by (poll) (ballot_monitor_last_ballot_timestamp_seconds) > 300
          and on (poll) ballot_monitor_poll_status{status="open"} == 1
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: The open poll {{ $labels.poll }} has had no ballot for over five minutes
          action: Check its sender. If no more ballots will come, close the poll.

      # Over 5% of what arrived, and at least ten.
      - alert: ManyBallotsRefused
        expr: |
          sum(increase(ballot_monitor_refused_total[5m])) >= 10
          and
          19 * sum(increase(ballot_monitor_refused_total[5m])) > (
            sum(increase(ballot_monitor_ballots_total[5m]) + increase(ballot_monitor_late_ballots_total[5m]))
            or vector(0)
          )
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: Over 5% of the last five minutes' ballots were refused
          action: Find the reason on the dashboard, correct the sender, and send those ballots again.

      # The second half catches refusals from before a monitor's first scrape, which increase() cannot see.
      - alert: OverweightBallotsRefused
        expr: |
          sum(
            increase(ballot_monitor_refused_total{reason="overweight"}[10m]) > 0
            or (
              ballot_monitor_refused_total{reason="overweight"} > 0
              unless last_over_time(ballot_monitor_refused_total{reason="overweight"}[1d] offset 10m)
            )
          )
        labels: {severity: warning}
        annotations:
          summary: Ballots were refused for a weight above their poll's max_weight
          action: Losing heavy ballots biases the sample. Open a new poll with a larger max_weight and send all again.

      - alert: ReportAboveBound
        expr: |
          sum(
            increase(ballot_monitor_refused_total{reason="over_bound"}[10m]) > 0
            or (
              ballot_monitor_refused_total{reason="over_bound"} > 0
              unless last_over_time(ballot_monitor_refused_total{reason="over_bound"}[1d] offset 10m)
            )
          )
        labels: {severity: critical}
        annotations:
          summary: A precinct reported more ballots than its bound, and was refused
          action: If the report is right, no verdict of its poll holds. Open a new poll with the right bounds.

      - alert: ConsumerLag
        expr: max by (instance) (ballot_monitor_consumer_lag) > 100
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: The monitor {{ $labels.instance }} is over 100 records behind
          action: Verdicts will be late, not wrong. If the lag keeps rising, send larger batches or add a worker.

      - alert: PrivatePollsUnwatched
        expr: max by (instance) (ballot_monitor_hidden_polls) > 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: The monitor {{ $labels.instance }} hides private polls from Prometheus
          action: No alert can fire for them. Give Prometheus and the monitor the same BALLOT_MONITOR_TOKEN.

      # The worker itself waits out a change of leader, so this need not wait long.
      - alert: CannotCount
        expr: max by (instance, cause) (ballot_monitor_trouble) == 1
        for: 5s
        labels: {severity: critical}
        annotations:
          summary: "The monitor {{ $labels.instance }} cannot count some or all of its polls. Cause: {{ $labels.cause }}"
          action: Its /readyz and its log say what is wrong with Kafka. Mend that, and it goes on by itself.

      - alert: MonitorNotReady
        expr: max by (instance) (ballot_monitor_ready) == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: The monitor {{ $labels.instance }} is running but not ready
          action: Ask its /readyz for the reason. Usually it has lost Kafka or is still replaying.

      - alert: MonitorDown
        expr: up{job="ballot-monitor"} == 0 or absent(up{job="ballot-monitor"})
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: >-
            {{ with $labels.instance }}The monitor {{ . }} does not answer
            {{- else }}Prometheus has no monitor to scrape{{ end }}
          action: Read the last lines of its log, fix the cause and start it. No acknowledged ballot is lost.
