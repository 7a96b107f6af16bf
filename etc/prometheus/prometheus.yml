# What Prometheus needs for ospfsigd. Merge it into your own file, and put alerts.yml beside that.
# Each router needs `metrics: {address: ...}`, with an address that Prometheus can reach.
global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - alerts.yml

scrape_configs:
  - job_name: ospfsigd
    static_configs:
      - targets: ["127.0.0.1:9889"]
