# For Prometheus 2.42 or later. After a change: promtool test rules rules_test.yml
groups:
  - name: streamd-incidents
    rules:
      # A burst is not over because streamd is down: while no instance is ready, the incidents
      # last seen are held. `keep_firing_for` below bridges a partition's move between instances.
      - record: streamd:incident_open:held  # for rules of your own
        expr: |
          max by (sensor, kind, id) (streamd_incident_open)
          or (streamd:incident_open:held and on () absent(streamd_ready == 1))

      - record: streamd:incident_severity:held
        expr: |
          max by (sensor, kind, id) (streamd_incident_severity)
          or (streamd:incident_severity:held and on () absent(streamd_ready == 1))

      - record: streamd:leak_running:held
        expr: |
          max by (sensor, id) (streamd_leak_running)
          or (streamd:leak_running:held and on () absent(streamd_ready == 1))

      # The severity is the incident's own, and can only rise. To Prometheus a rise is a new alert:
      # alertmanager.yml keeps the end of the old one from being announced as good news.
      - alert: StreamdBurst
        expr: streamd:incident_severity:held{kind="burst"}
        keep_firing_for: 2m
        labels: &its_severity
          severity: "{{ if ge $value 2.0 }}critical{{ else }}warning{{ end }}"
        annotations:
          summary: Burst at {{ $labels.sensor }}
          description: &excess >-
            Flow is
            {{- with printf "streamd_incident_excess_flow{sensor=%q,id=%q}" $labels.sensor $labels.id | query }}
            {{ first . | value | printf "%.4g" }} {{ first . | label "unit" }}
            {{- end }} above the expected.

      - alert: StreamdLeak
        expr: streamd:incident_severity:held{kind="leak"}
        keep_firing_for: 2m
        labels: *its_severity
        annotations:
          summary: Leak at {{ $labels.sensor }}
          description: *excess

      - alert: StreamdLowFlow
        expr: streamd:incident_severity:held{kind="low_flow"}
        keep_firing_for: 2m
        labels: *its_severity
        annotations:
          summary: Low flow at {{ $labels.sensor }}
          description: Look for a closed valve, a stopped pump or a failing meter.

      - alert: StreamdMeterFault
        expr: streamd:incident_severity:held{kind=~"silent|stuck"}
        # Long enough for StreamdFeedStalled to fire first, and stand for all the silent meters.
        for: 10m
        keep_firing_for: 2m
        labels: *its_severity
        annotations:
          summary: Meter {{ $labels.sensor }} is {{ $labels.kind }}
          description: A leak in its zone would go unseen.

      - alert: StreamdLeakRunning
        expr: streamd:leak_running:held
        keep_firing_for: 2m
        labels:
          severity: warning
        annotations:
          summary: A leak is running at {{ $labels.sensor }}
          description: >-
            It loses
            {{- with printf "streamd_leak_flow{sensor=%q,id=%q}" $labels.sensor $labels.id | query }}
            {{ first . | value | printf "%.4g" }} {{ first . | label "unit" }}
            {{- else }} water{{ end }}, and is listed until it is repaired or dismissed.

      - alert: StreamdZoneBlind
        expr: max by (zone) (streamd_zone_blind) == 1
        # A new zone has heard nobody yet, and its slowest member may report hourly.
        for: 75m
        keep_firing_for: 2m
        labels:
          severity: warning
        annotations:
          summary: Zone {{ $labels.zone }} cannot be balanced
          description: A leak in it would go unseen. The status page says what it is waiting for.

  - name: streamd-daemon
    rules:
      - alert: StreamdDown
        expr: up{job="streamd"} == 0 or absent(up{job="streamd"})
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: streamd is down
          description: Prometheus cannot scrape {{ or $labels.instance "any instance" }}.

      - alert: StreamdNotReady
        expr: streamd_ready == 0
        for: 10m
        labels:
          severity: critical
        annotations:
          summary: streamd is not ready
          description: /readyz on {{ $labels.instance }} gives the reason.

      - alert: StreamdFeedStalled
        # An hour suits meters of any step. With faster meters, shorten it.
        expr: sum(increase(streamd_readings_total[1h])) == 0
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: No readings are arriving
          description: Look at whatever writes to the readings topic.

      - alert: StreamdLagging
        # In time, so that it suits a network of any size: the backlog is over 5 minutes of work.
        expr: |
          sum by (instance) (streamd_consumer_lag) > 100
          and sum by (instance) (streamd_consumer_lag)
            > sum by (instance) (increase(streamd_readings_total[5m]))
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: streamd is behind its input
          description: "{{ $value | humanize }} records wait for {{ $labels.instance }}, so alerts are late."

      - alert: StreamdRejecting
        expr: |
          sum(rate(streamd_published_total{stream="rejected"}[1h]))
          > 0.01 * sum(rate(streamd_readings_total[1h]))
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: Over 1% of the input is rejected
          description: The rejected topic gives each cause.

      - alert: StreamdInputLost
        # Not `increase`, which misses a counter's first event, and one is enough here.
        expr: |
          sum by (reason) (
            streamd_rejected_total{reason=~"input_lost|internal_error"}
            unless streamd_rejected_total == streamd_rejected_total offset 1h
          )
        labels:
          severity: warning
        annotations:
          summary: Readings went unprocessed
          description: Look for {{ $labels.reason }} in the rejected topic.

      - alert: StreamdSplitMeters
        expr: max(streamd_split_meters) > 0
        labels:
          severity: warning
        annotations:
          summary: A meter's readings arrive in more than one partition
          description: Make the producer key its records by meter. The log names the meters.

      - alert: StreamdDoubtedMeters
        expr: sum(streamd_doubted_meters) > 0
        for: 30m
        labels:
          severity: warning
        annotations:
          summary: A meter's values may be misread, as a register sent as a flow
          description: The log names the meters, and the setting that says what they are.
