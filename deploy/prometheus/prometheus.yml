global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files: [alerts.yml]

scrape_configs:
  - job_name: pointsman
    authorization:
      credentials_file: /run/secrets/prometheus-token
    static_configs:
      - targets: ["pointsman:8080"]
