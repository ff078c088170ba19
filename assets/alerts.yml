# Each rule fires once for a cache. If mrctop watches several servers, each of them is a cache.
groups:
  - name: mrctop
    rules:
      # The first part is for servers, and the second for logs and sockets.
      - alert: CacheTooSmall
        expr: >
          mrctop_server_scaled_miss_ratio_low{scale="1"}
          - ignoring (scale) mrctop_server_scaled_miss_ratio_high{scale="2"} > 0.1
          or (
            mrctop_scaled_warm_miss_ratio_low{scale="1"}
            - ignoring (scale) mrctop_scaled_warm_miss_ratio_high{scale="2"} > 0.1
            and mrctop_policy_in_use
            unless on (job, instance) mrctop_server_full
          )
        for: 30m
        labels:
          severity: warning
        annotations:
          summary: Twice the cache would hit at least {{ $value | humanizePercentage }} more of all reads.

      # Without the stream, little is known of larger sizes. So this fires for a full server that evicts and misses much,
      # unless twice its limit is known to gain much or little, or half of it is known to do nearly as well.
      - alert: CacheMayBeTooSmall
        expr: >
          sum without (scale) (mrctop_server_scaled_miss_ratio_low{scale="1"}) > 0.1
          and mrctop_server_full == 1
          and rate(mrctop_server_evictions_total[10m]) > 0
          unless mrctop_server_scaled_miss_ratio_low{scale="1"}
            - ignoring (scale) mrctop_server_scaled_miss_ratio_high{scale="2"} > 0.1
          unless mrctop_server_scaled_miss_ratio_high{scale="1"}
            - ignoring (scale) mrctop_server_scaled_miss_ratio_low{scale="2"} <= 0.1
          unless mrctop_server_scaled_miss_ratio_high{scale="0.5"}
            - ignoring (scale) mrctop_server_scaled_miss_ratio_low{scale="1"} < 0.02
        for: 30m
        labels:
          severity: info
        annotations:
          summary: >-
            The server is full, evicts, and misses {{ $value | humanizePercentage }} of reads. Its stream would tell what
            more memory gains.

      - alert: CacheCurvesIncomplete
        expr: >
          min without (source) (mrctop_source_up) == 0
          or increase(mrctop_dropped_events_total[10m]) > 0
        for: 15m
        labels:
          severity: info
        annotations:
          summary: mrctop is missing events, so its curves are less sure.

      - alert: CacheModelDisagrees
        expr: mrctop_server_agrees == 0
        for: 30m
        labels:
          severity: info
        annotations:
          summary: The model and the cache's own count disagree, so do not resize by these curves.

      - alert: MrctopNotRecording
        expr: mrctop_recording_trouble == 1
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: mrctop cannot write its recording, as when the disk is full.

      # A target is known to be mrctop by its job's name, or by what it has served in the last day.
      - alert: MrctopDown
        expr: >
          up{job="mrctop"} == 0
          or (up == 0 and on (job, instance) last_over_time(mrctop_rss_high_water_bytes[1d]))
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: mrctop does not answer, so none of its other alerts can fire.
