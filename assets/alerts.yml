groups:
  - name: mrctop
    rules:
      - alert: CacheTooSmall
        expr: >
          mrctop_scaled_warm_miss_ratio_low{scale="1"}
          - ignoring (scale) mrctop_scaled_warm_miss_ratio_high{scale="2"} > 0.1
        for: 30m
        labels:
          severity: warning
        annotations:
          summary: Twice the cache would hit at least {{ $value | humanizePercentage }} more of all reads under {{ $labels.policy }}.
      - alert: CacheCurvesIncomplete
        expr: mrctop_source_up == 0 or increase(mrctop_dropped_events_total[10m]) > 0
        for: 15m
        labels:
          severity: info
        annotations:
          summary: mrctop is missing events, so its curves are less sure.
