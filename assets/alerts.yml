groups:
  - name: mrctop
    rules:
      - alert: CacheTooSmall
        expr: >
          (
            mrctop_scaled_miss_ratio{scale="1"} - ignoring (scale) mrctop_scaled_miss_ratio{scale="2"} > 0.1
          ) and on (job, instance) mrctop_warming_up == 0
        for: 30m
        labels:
          severity: warning
        annotations:
          summary: Twice the cache would hit {{ $value | humanizePercentage }} more of all reads under {{ $labels.policy }}.
      - alert: CacheCurvesIncomplete
        expr: mrctop_source_up == 0 or increase(mrctop_dropped_events_total[10m]) > 0
        for: 15m
        labels:
          severity: info
        annotations:
          summary: mrctop is missing events, so its curves are less sure.
