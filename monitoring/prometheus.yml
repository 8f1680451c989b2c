# For docker-compose.yml. Any other set-up must give each target the labels `city` and `service`,
# as k8s/monitoring does.
global:
  scrape_interval: 5s
  evaluation_interval: 5s

rule_files:
  - alerts.yml

scrape_configs:
  - job_name: mtshare
    # By DNS, so that every replica is scraped.
    dns_sd_configs:
      - names: [partitioning, indexing, routing, matching, archive, console]
        type: A
        port: 9100
        refresh_interval: 10s
    relabel_configs:
      - source_labels: [__meta_dns_name]
        target_label: service
      - target_label: city
        replacement: demo
