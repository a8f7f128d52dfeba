# Watches the `ganbench serve` of each bench PC. Put in your own benches.
global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - alerts.yml

scrape_configs:
  - job_name: ganbench
    authorization:
      credentials_file: token.txt  # a copy of the file that each bench gives to --token-file
    static_configs:
      - targets: ["192.0.2.31:8731", "192.0.2.32:8731"]
