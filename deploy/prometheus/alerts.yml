groups:
  - name: fpbp
    rules:
      - alert: FpbpGatewayDown
        expr: up{job="fpbp"} == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: Gateway {{ $labels.instance }} does not answer.

      - alert: FpbpBrokerDisconnected
        expr: fpbp_broker_connected == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: Gateway {{ $labels.instance }} has no broker, so nobody gets positions. /readyz says why.

      - alert: FpbpDatabaseDown
        expr: fpbp_database_up == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Gateway {{ $labels.instance }} cannot reach its database. Tracking goes on; changes and history wait.

      - alert: FpbpBuildingNotLoaded
        expr: fpbp_building_loaded == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: The latest version of {{ $labels.building }} could not be loaded. The log says why.

      - alert: FpbpBuildingNotServed
        expr: max by (building, source) (fpbp_serving) == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: No gateway serves {{ $labels.building }}. A standby takes over only while it has broker and database.

      - alert: FpbpWorkerRestarted
        expr: increase(fpbp_worker_restarts_total[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: Worker {{ $labels.worker }} of {{ $labels.instance }} died and was replaced.

      - alert: FpbpTrackerFailed
        expr: increase(fpbp_messages_rejected_total{reason="internal_error"}[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: A tracker on {{ $labels.instance }} failed. The log has the traceback.

      - alert: FpbpOverloaded
        expr: sum by (instance) (rate(fpbp_messages_shed_total[2m])) > 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: Gateway {{ $labels.instance }} gives up messages. The reason in fpbp_messages_shed_total says why.

      - alert: FpbpAccuracyReduced
        expr: fpbp_overload_step > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Gateway {{ $labels.instance }} has too many devices, and tracks all less exactly. Give it more cores.

      - alert: FpbpConnectionsDropped
        expr: rate(fpbp_dropped_total[5m]) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Gateway {{ $labels.instance }} keeps meeting its limit of {{ $labels.limit }}. The log says what to do.

      - alert: FpbpPositionsLate
        expr: histogram_quantile(0.99, rate(fpbp_latency_seconds_bucket[5m])) > 0.25
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: Gateway {{ $labels.instance }} takes over 250 ms for one message in a hundred.

      - alert: FpbpManyMessagesRejected
        expr: >-
          sum by (instance) (rate(fpbp_messages_rejected_total[5m]))
          > 0.05 * sum by (instance) (rate(fpbp_messages_total[5m]))
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: Gateway {{ $labels.instance }} rejects over 5% of messages. `fpbp device list` says whose.

      - alert: FpbpHistoryIncomplete
        expr: increase(fpbp_history_dropped_total[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: Gateway {{ $labels.instance }} gave up positions that the database did not take in time.

      - alert: FpbpReceiverDown
        expr: min by (building, receiver) (fpbp_receiver_down) == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Receiver {{ $labels.receiver }} in {{ $labels.building }} is down, so the tags near it keep their last place.

      - alert: FpbpBeaconSilent
        expr: >-
          max by (building, beacon) (fpbp_beacon_silent) == 1
          unless on (building, beacon) (time() - fpbp_beacon_last_heard_timestamp_seconds < 1800)
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: People pass beacon {{ $labels.beacon }} in {{ $labels.building }}, and nobody hears it. Check its battery.

      - alert: FpbpBuildingFault
        expr: max by (building, code) (fpbp_building_findings) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: Positions in {{ $labels.building }} are likely wrong ({{ $labels.code }}). `fpbp building check` has the fix.

      - alert: FpbpDeviceFault
        expr: sum by (building, code) (fpbp_device_findings) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: Devices in {{ $labels.building }} send faulty data ({{ $labels.code }}). `fpbp device list` has the fix.
