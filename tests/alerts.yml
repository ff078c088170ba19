# promtool test rules tests/alerts.yml
rule_files: [../assets/alerts.yml]
tests:
  - interval: 1m
    input_series:
      - { series: 'mrctop_scaled_warm_miss_ratio_low{instance="a",policy="lru",scale="1"}', values: 0.4x90 }
      # The band of the larger size narrows after 40 minutes.
      - { series: 'mrctop_scaled_warm_miss_ratio_high{instance="a",policy="lru",scale="2"}', values: 0.35x40 0.15x50 }
    alert_rule_test:
      - { eval_time: 40m, alertname: CacheTooSmall, exp_alerts: [] }
      - eval_time: 80m
        alertname: CacheTooSmall
        exp_alerts:
          - exp_labels: { instance: a, policy: lru, severity: warning }
            exp_annotations: { summary: Twice the cache would hit at least 25% more of all reads under lru. }
