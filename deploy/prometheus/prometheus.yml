global:
  scrape_interval: 5s
  evaluation_interval: 5s

rule_files:
  - alerts.yml

scrape_configs:
  - job_name: volsettle
    authorization:
      credentials_file: /run/secrets/http-token
    # The first name has an address for each worker.
    dns_sd_configs:
      - names: [worker, history]
        type: A
        port: 9400
        refresh_interval: 5s
