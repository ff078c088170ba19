# promtool test rules tests/alerts.yml
rule_files: [../assets/alerts.yml]
tests:
  - name: A log's cache is too small once, whatever the number of policies, and only when the bands are sure
    interval: 1m
    input_series:
      - { series: 'mrctop_scaled_warm_miss_ratio_low{instance="a",engine="kosmo",policy="lru",scale="1"}', values: 0.4x90 }
      - { series: 'mrctop_scaled_warm_miss_ratio_high{instance="a",engine="kosmo",policy="lru",scale="2"}', values: 0.35x40 0.15x50 }
      - { series: 'mrctop_scaled_warm_miss_ratio_low{instance="a",engine="kosmo",policy="fifo",scale="1"}', values: 0.4x90 }
      - { series: 'mrctop_scaled_warm_miss_ratio_high{instance="a",engine="kosmo",policy="fifo",scale="2"}', values: 0.35x40 0.15x50 }
      - { series: 'mrctop_scaled_warm_miss_ratio_low{instance="a",engine="rar-cm",policy="lru",scale="1"}', values: 0.4x90 }
      - { series: 'mrctop_scaled_warm_miss_ratio_high{instance="a",engine="rar-cm",policy="lru",scale="2"}', values: 0.35x40 0.15x50 }
      - { series: 'mrctop_policy_in_use{instance="a",engine="kosmo",policy="lru"}', values: 1x90 }
    alert_rule_test:
      - { eval_time: 40m, alertname: CacheTooSmall, exp_alerts: [] }
      - eval_time: 80m
        alertname: CacheTooSmall
        exp_alerts:
          - exp_labels: { instance: a, engine: kosmo, policy: lru, severity: warning }
            exp_annotations: { summary: Twice the cache would hit at least 25% more of all reads. }

  - name: Each server gets at most one alert on its size, with the stream or without, and their sum gets none
    interval: 1m
    input_series:
      - { series: 'mrctop_scaled_warm_miss_ratio_low{instance="a",engine="minisim",policy="redis-lru",scale="1"}', values: 0.4x90 }
      - { series: 'mrctop_scaled_warm_miss_ratio_high{instance="a",engine="minisim",policy="redis-lru",scale="2"}', values: 0.1x90 }
      - { series: 'mrctop_policy_in_use{instance="a",engine="minisim",policy="redis-lru"}', values: 1x90 }
      - { series: 'mrctop_server_scaled_miss_ratio_low{instance="a",server="small",scale="1"}', values: 0.4x90 }
      - { series: 'mrctop_server_scaled_miss_ratio_high{instance="a",server="small",scale="1"}', values: 0.4x90 }
      - { series: 'mrctop_server_scaled_miss_ratio_low{instance="a",server="small",scale="2"}', values: 0.05x90 }
      - { series: 'mrctop_server_scaled_miss_ratio_high{instance="a",server="small",scale="2"}', values: 0.2x90 }
      - { series: 'mrctop_server_full{instance="a",server="small"}', values: 1x90 }
      - { series: 'mrctop_server_evictions_total{instance="a",server="small"}', values: 0+100x90 }
      - { series: 'mrctop_server_scaled_miss_ratio_low{instance="a",server="no-stream",scale="0.5"}', values: 0.4x90 }
      - { series: 'mrctop_server_scaled_miss_ratio_high{instance="a",server="no-stream",scale="0.5"}', values: 0.45x90 }
      - { series: 'mrctop_server_scaled_miss_ratio_low{instance="a",server="no-stream",scale="1"}', values: 0.3x90 }
      - { series: 'mrctop_server_scaled_miss_ratio_high{instance="a",server="no-stream",scale="1"}', values: 0.3x90 }
      - { series: 'mrctop_server_scaled_miss_ratio_low{instance="a",server="no-stream",scale="2"}', values: 0x90 }
      - { series: 'mrctop_server_scaled_miss_ratio_high{instance="a",server="no-stream",scale="2"}', values: 0.3x90 }
      - { series: 'mrctop_server_full{instance="a",server="no-stream"}', values: 1x90 }
      - { series: 'mrctop_server_evictions_total{instance="a",server="no-stream"}', values: 0+100x90 }
      - { series: 'mrctop_server_scaled_miss_ratio_low{instance="a",server="no-gain",scale="1"}', values: 0.3x90 }
      - { series: 'mrctop_server_scaled_miss_ratio_high{instance="a",server="no-gain",scale="1"}', values: 0.3x90 }
      - { series: 'mrctop_server_scaled_miss_ratio_low{instance="a",server="no-gain",scale="2"}', values: 0.28x90 }
      - { series: 'mrctop_server_scaled_miss_ratio_high{instance="a",server="no-gain",scale="2"}', values: 0.3x90 }
      - { series: 'mrctop_server_full{instance="a",server="no-gain"}', values: 1x90 }
      - { series: 'mrctop_server_evictions_total{instance="a",server="no-gain"}', values: 0+100x90 }
      - { series: 'mrctop_server_scaled_miss_ratio_low{instance="a",server="idle-tail",scale="0.5"}', values: 0.3x90 }
      - { series: 'mrctop_server_scaled_miss_ratio_high{instance="a",server="idle-tail",scale="0.5"}', values: 0.31x90 }
      - { series: 'mrctop_server_scaled_miss_ratio_low{instance="a",server="idle-tail",scale="1"}', values: 0.3x90 }
      - { series: 'mrctop_server_scaled_miss_ratio_high{instance="a",server="idle-tail",scale="1"}', values: 0.3x90 }
      - { series: 'mrctop_server_scaled_miss_ratio_low{instance="a",server="idle-tail",scale="2"}', values: 0x90 }
      - { series: 'mrctop_server_scaled_miss_ratio_high{instance="a",server="idle-tail",scale="2"}', values: 0.3x90 }
      - { series: 'mrctop_server_full{instance="a",server="idle-tail"}', values: 1x90 }
      - { series: 'mrctop_server_evictions_total{instance="a",server="idle-tail"}', values: 0+100x90 }
      - { series: 'mrctop_server_scaled_miss_ratio_low{instance="a",server="roomy",scale="1"}', values: 0.3x90 }
      - { series: 'mrctop_server_scaled_miss_ratio_high{instance="a",server="roomy",scale="1"}', values: 0.3x90 }
      - { series: 'mrctop_server_full{instance="a",server="roomy"}', values: 0x90 }
      - { series: 'mrctop_server_evictions_total{instance="a",server="roomy"}', values: 0+0x90 }
    alert_rule_test:
      - eval_time: 60m
        alertname: CacheTooSmall
        exp_alerts:
          - exp_labels: { instance: a, server: small, severity: warning }
            exp_annotations: { summary: Twice the cache would hit at least 20% more of all reads. }
      - eval_time: 60m
        alertname: CacheMayBeTooSmall
        exp_alerts:
          - exp_labels: { instance: a, server: no-stream, severity: info }
            exp_annotations:
              summary: The server is full, evicts, and misses 30% of reads. Its stream would tell what more memory gains.

  - name: Lost sources and dropped events make one alert
    interval: 1m
    input_series:
      - { series: 'mrctop_source_up{instance="a",source="x"}', values: 1x20 0x40 }
      - { series: 'mrctop_source_up{instance="a",source="y"}', values: 1x20 0x40 }
      - { series: 'mrctop_dropped_events_total{instance="a"}', values: 0x20 0+5x40 }
      - { series: 'mrctop_source_up{instance="b",source="x"}', values: 1x60 }
      - { series: 'mrctop_dropped_events_total{instance="b"}', values: 0x20 0+5x40 }
    alert_rule_test:
      - { eval_time: 20m, alertname: CacheCurvesIncomplete, exp_alerts: [] }
      - eval_time: 50m
        alertname: CacheCurvesIncomplete
        exp_alerts:
          - exp_labels: { instance: a, severity: info }
            exp_annotations: { summary: "mrctop is missing events, so its curves are less sure." }
          - exp_labels: { instance: b, severity: info }
            exp_annotations: { summary: "mrctop is missing events, so its curves are less sure." }

  - name: A disagreement that lasts is named by its server
    interval: 1m
    input_series:
      - { series: 'mrctop_server_agrees{instance="a",server="lasting"}', values: 0x60 }
      - { series: 'mrctop_server_agrees{instance="a",server="brief"}', values: 1x40 0x20 }
    alert_rule_test:
      - eval_time: 60m
        alertname: CacheModelDisagrees
        exp_alerts:
          - exp_labels: { instance: a, server: lasting, severity: info }
            exp_annotations: { summary: "The model and the cache's own count disagree, so do not resize by these curves." }

  - name: mrctop is down under any job's name, and no other target is taken for it
    interval: 1m
    input_series:
      - { series: 'up{job="caches",instance="a"}', values: 1x10 0x50 }
      - { series: 'mrctop_rss_high_water_bytes{job="caches",instance="a"}', values: 9000000x10 }
      - { series: 'up{job="mrctop",instance="never-started"}', values: 0x60 }
      - { series: 'up{job="node",instance="b"}', values: 0x60 }
      - { series: 'up{job="mrctop",instance="c"}', values: 1x60 }
    alert_rule_test:
      - eval_time: 60m
        alertname: MrctopDown
        exp_alerts:
          - exp_labels: { job: caches, instance: a, severity: warning }
            exp_annotations: { summary: "mrctop does not answer, so none of its other alerts can fire." }
          - exp_labels: { job: mrctop, instance: never-started, severity: warning }
            exp_annotations: { summary: "mrctop does not answer, so none of its other alerts can fire." }

  - name: Trouble with the recording fires only if it lasts
    interval: 1m
    input_series:
      - { series: 'mrctop_recording_trouble{instance="full"}', values: 1x20 }
      - { series: 'mrctop_recording_trouble{instance="slow-once"}', values: 0x18 1x2 }
    alert_rule_test:
      - eval_time: 20m
        alertname: MrctopNotRecording
        exp_alerts:
          - exp_labels: { instance: full, severity: warning }
            exp_annotations: { summary: "mrctop cannot write its recording, as when the disk is full." }
