global:
  scrape_interval: 5s
  evaluation_interval: 5s

rule_files:
  - alerts.yml

alerting:
  alertmanagers:
    - static_configs:
        - targets: [alertmanager:9093]

scrape_configs:
  # The rules find the monitors by this job name. List every worker: each exports only the polls it owns.
  - job_name: ballot-monitor
    # Private polls are scraped only with the token, which start.sh puts here.
    authorization:
      credentials: token.invalid
    static_configs:
      - targets: [worker-1:8750, worker-2:8750]
