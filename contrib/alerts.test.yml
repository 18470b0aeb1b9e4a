# promtool test rules alerts.test.yml
rule_files: [alerts.yml]
tests:
  - name: one path fails, and later the other
    interval: 1m
    input_series:
      - {series: 'sctpx_path_up{association="1",local="a",remote="x"}', values: 1 0x9}
      - {series: 'sctpx_path_up{association="1",local="b",remote="y"}', values: 1x5 0x4}
    alert_rule_test:
      - alertname: SctpPathDown
        eval_time: 4m
        exp_alerts:
          - exp_labels: {severity: warning, association: "1", local: a, remote: x}
            exp_annotations: {summary: The SCTP path from a to x gets no answers}
      - {alertname: SctpAssociationDown, eval_time: 4m}
      - {alertname: SctpPathFlapping, eval_time: 9m}
      - alertname: SctpAssociationDown
        eval_time: 9m
        exp_alerts:
          - exp_labels: {severity: critical, association: "1"}
            exp_annotations: {summary: No path of SCTP association 1 gets answers}

  - name: only the lossy path retransmits too much
    interval: 1m
    input_series:
      - {series: 'sctpx_path_sacks_total{remote="x"}', values: 0+600x15}
      - {series: 'sctpx_path_sacks_total{remote="y"}', values: 0+600x15}
      - {series: 'sctpx_path_retransmissions_total{remote="x"}', values: 0+60x15}
      - {series: 'sctpx_path_retransmissions_total{remote="y"}', values: 0+12x15}
    alert_rule_test:
      - alertname: SctpRetransmissions
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning, remote: x}
            exp_annotations: {summary: The SCTP path to x retransmits more than a chunk for every 20 SACKs}
