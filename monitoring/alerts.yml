groups:
  - name: ganbench
    rules:
      - alert: BenchSilent
        expr: up{job="ganbench"} == 0 or ganbench_run_silent == 1
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} is silent{{ with $labels.run }}: {{ . }} stores nothing{{ end }}"
      - alert: BenchNotConfirmedSafe
        expr: ganbench_run_alarm == 1
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }}: an output of {{ $labels.run }} is not known to be off"
      - alert: OutOfBand
        expr: ganbench_run_out_of_band == 1
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }}: {{ $labels.run }} is out of band, and its stress is off"
      - alert: DiskLow
        expr: min by (instance) (ganbench_disk_free_bytes) < 2e9
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} has under 2 GB of disk left"
      # For an hour after each failure. A run that is new to Prometheus counts from zero, unless it ended long ago.
      - alert: PartFailed
        expr: >
          ganbench_parts{status="failed"}
          > (ganbench_parts{status="failed"} offset 1h or 0 * ganbench_parts{status="failed"})
          and on (instance, run) ganbench_run_age_seconds < 3600
        labels: { severity: info }
        annotations:
          summary: "{{ $labels.instance }}: a part has failed in {{ $labels.run }}, {{ $value }} so far"
