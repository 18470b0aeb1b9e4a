# Prometheus alert rules for `sctpx --metrics`. Name this file under `rule_files`.
groups:
  - name: sctpx
    rules:
      - alert: SctpPathDown
        expr: sctpx_path_up == 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "The SCTP path from {{ $labels.local }} to {{ $labels.remote }} gets no answers"

      - alert: SctpAssociationDown
        expr: max without (local, remote) (sctpx_path_up) == 0
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: "No path of SCTP association {{ $labels.association }} gets answers"

      - alert: SctpPathFlapping
        expr: changes(sctpx_path_up[15m]) >= 4
        labels: {severity: warning}
        annotations:
          summary: "The SCTP path to {{ $labels.remote }} keeps failing and recovering"

      - alert: SctpPathSilent
        expr: sctpx_path_last_heard_seconds > 120 and sctpx_path_up == 1
        labels: {severity: info}
        annotations:
          summary: "Nothing has come from {{ $labels.remote }} for four heartbeat intervals"

      - alert: SctpRetransmissions
        # SACKs count on the first path to an address, whichever source the data took.
        expr: >
          sum without (local) (rate(sctpx_path_retransmissions_total[5m]))
          > 0.05 * sum without (local) (rate(sctpx_path_sacks_total[5m])) > 0.1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The SCTP path to {{ $labels.remote }} retransmits more than a chunk for every 20 SACKs"

      - alert: SctpPeerWindowClosed
        expr: sctpx_path_peer_window_bytes < 1500 and sctpx_path_up == 1 and rate(sctpx_path_sacks_total[2m]) > 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "The application at {{ $labels.remote }} is not reading"

      - alert: SctpBadChecksums
        expr: increase(sctpx_interface_bad_checksums_total[10m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "Damaged SCTP packets are crossing {{ $labels.interface }}"

      - alert: SctpObserverEvicting
        expr: increase(sctpx_observer_evictions_total[10m]) > 0
        labels: {severity: info}
        annotations:
          summary: "The observer is forgetting paths: raise --max-paths, or look for a scan"

      - alert: SctpPathsOmitted
        expr: sctpx_omitted_paths > 0
        for: 15m
        labels: {severity: info}
        annotations:
          summary: "{{ $value }} SCTP paths have no series and raise no alerts: raise --metrics-paths"
