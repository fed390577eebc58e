route:
  receiver: operations
  group_by: [alertname]
  group_wait: 10s
  group_interval: 1m
  repeat_interval: 1h
  routes:
    # One message for each finding, at once. Alertmanager forgets what it sent after --data.retention, so
    # set that to at least this repeat_interval.
    - matchers: ['alertname =~ "WinnerCertified|NoCondorcetWinner|VerdictRetracted|Drift"']
      receiver: findings
      group_by: [alertname, poll, call]
      group_wait: 0s
      repeat_interval: 365d

receivers:
  - name: operations
    webhook_configs:
      # Put your own address here, or let start.sh fill it in from ALERT_WEBHOOK_URL.
      - url: &webhook http://webhook.invalid/
        send_resolved: true
  - name: findings
    webhook_configs:
      - url: *webhook
        send_resolved: false
