rule_files: [rules.yml]
evaluation_interval: 1m

tests:
  - name: a burst fires at once, says how large it is, and resolves
    interval: 1m
    input_series:
      - {series: streamd_ready, values: 1x30}
      - series: streamd_incident_open{sensor="dma \"7\"", kind="burst", id="a", instance="one"}
        values: _x5 1x9 stale
      - series: streamd_incident_severity{sensor="dma \"7\"", kind="burst", id="a", instance="one"}
        values: _x5 2x9 stale
      - series: streamd_incident_excess_flow{sensor="dma \"7\"", kind="burst", id="a", unit="L/s"}
        values: _x5 18.9x9 stale
    alert_rule_test:
      - {eval_time: 4m, alertname: StreamdBurst}
      - eval_time: 5m
        alertname: StreamdBurst
        exp_alerts:
          - exp_labels: {sensor: dma "7", kind: burst, id: a, severity: critical}
            exp_annotations:
              summary: Burst at dma "7"
              description: Flow is 18.9 L/s above the expected.
      - {eval_time: 5m, alertname: StreamdLeak}
      - {eval_time: 18m, alertname: StreamdBurst}

  - name: a leak stays one alert through a move to another instance and through an outage
    interval: 1m
    input_series:
      - {series: streamd_ready, values: 1x19 stale _x19 0x4 1x20}
      - series: streamd_incident_severity{sensor="b", kind="leak", id="b", instance="one"}
        values: 1x9 stale
      - series: streamd_incident_severity{sensor="b", kind="leak", id="b", instance="two"}
        values: _x11 1x8 stale
    alert_rule_test:
      - eval_time: 10m
        alertname: StreamdLeak
        exp_alerts: &leak
          - exp_labels: {sensor: b, kind: leak, id: b, severity: warning}
            exp_annotations: {summary: Leak at b, description: Flow is above the expected.}
      - {eval_time: 12m, alertname: StreamdLeak, exp_alerts: *leak}
      - {eval_time: 44m, alertname: StreamdLeak, exp_alerts: *leak}
      - {eval_time: 48m, alertname: StreamdLeak}

  - name: an incident pages by its severity, whatever its kind
    interval: 1m
    input_series:
      - {series: streamd_ready, values: 1x20}
      - {series: 'streamd_incident_severity{sensor="a", kind="burst", id="a"}', values: 1x4 2x15}
      - {series: 'streamd_incident_severity{sensor="b", kind="leak", id="b"}', values: 2x20}
      - {series: 'streamd_incident_severity{sensor="c", kind="low_flow", id="c"}', values: 2x20}
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{severity="critical", kind!=""})
        eval_time: 4m
        exp_samples:
          - {labels: '{alertname="StreamdLeak"}', value: 1}
          - {labels: '{alertname="StreamdLowFlow"}', value: 1}
      - expr: count by (severity) (ALERTS{alertname="StreamdBurst"})
        eval_time: 4m
        exp_samples: [{labels: '{severity="warning"}', value: 1}]
      - expr: count(ALERTS{alertname="StreamdBurst", severity="critical", alertstate="firing"})
        eval_time: 5m
        exp_samples: [{labels: '{}', value: 1}]
      - expr: count by (severity) (ALERTS{alertname="StreamdBurst"})
        eval_time: 9m
        exp_samples: [{labels: '{severity="critical"}', value: 1}]

  - name: a running leak fires through an outage, until it is repaired
    interval: 1m
    input_series:
      - {series: streamd_ready, values: 1x9 stale _x9 1x20}
      - {series: 'streamd_leak_running{sensor="a", id="a"}', values: 1x9 stale _x9 1x4 stale}
      - {series: 'streamd_leak_flow{sensor="a", id="a", unit="L/s"}', values: 1.4x9 stale}
    alert_rule_test:
      - eval_time: 5m
        alertname: StreamdLeakRunning
        exp_alerts:
          - exp_labels: {sensor: a, id: a, severity: warning}
            exp_annotations:
              summary: A leak is running at a
              description: It loses 1.4 L/s, and is listed until it is repaired or dismissed.
      - eval_time: 18m
        alertname: StreamdLeakRunning
        exp_alerts:
          - exp_labels: {sensor: a, id: a, severity: warning}
            exp_annotations:
              summary: A leak is running at a
              description: It loses water, and is listed until it is repaired or dismissed.
      - {eval_time: 30m, alertname: StreamdLeakRunning}

  - name: a zone is blind if any instance says so for long
    interval: 1m
    input_series:
      - {series: 'streamd_zone_blind{zone="new", instance="one"}', values: 1x60 0x30}
      - {series: 'streamd_zone_blind{zone="z", instance="one"}', values: 0x90}
      - {series: 'streamd_zone_blind{zone="z", instance="two"}', values: 1x90}
    alert_rule_test:
      - {eval_time: 60m, alertname: StreamdZoneBlind}
      - eval_time: 80m
        alertname: StreamdZoneBlind
        exp_alerts:
          - exp_labels: {zone: z, severity: warning}
            exp_annotations:
              summary: Zone z cannot be balanced
              description: A leak in it would go unseen. The status page says what it is waiting for.

  - name: low flow and faulty meters
    interval: 1m
    input_series:
      - {series: streamd_ready, values: 1x20}
      - {series: 'streamd_incident_severity{sensor="c", kind="silent", id="c"}', values: 1x20}
      - {series: 'streamd_incident_severity{sensor="d", kind="low_flow", id="d"}', values: 1x20}
    alert_rule_test:
      - {eval_time: 9m, alertname: StreamdMeterFault}
      - eval_time: 10m
        alertname: StreamdMeterFault
        exp_alerts:
          - exp_labels: {sensor: c, kind: silent, id: c, severity: warning}
            exp_annotations:
              summary: Meter c is silent
              description: A leak in its zone would go unseen.
      - eval_time: 0m
        alertname: StreamdLowFlow
        exp_alerts:
          - exp_labels: {sensor: d, kind: low_flow, id: d, severity: warning}
            exp_annotations:
              summary: Low flow at d
              description: Look for a closed valve, a stopped pump or a failing meter.

  - name: an instance that is down, then gone from discovery
    interval: 1m
    input_series:
      - {series: 'up{job="streamd", instance="one"}', values: 1 0 1 0x5 stale}
    alert_rule_test:
      - {eval_time: 3m, alertname: StreamdDown}
      - eval_time: 5m
        alertname: StreamdDown
        exp_alerts:
          - exp_labels: {job: streamd, instance: one, severity: critical}
            exp_annotations: {summary: streamd is down, description: Prometheus cannot scrape one.}
      - eval_time: 12m
        alertname: StreamdDown
        exp_alerts:
          - exp_labels: {job: streamd, severity: critical}
            exp_annotations:
              summary: streamd is down
              description: Prometheus cannot scrape any instance.

  - name: an instance that stays unready, and a producer with the wrong key
    interval: 1m
    input_series:
      - {series: 'streamd_ready{instance="one"}', values: 0x15}
      - {series: 'streamd_split_meters{instance="one"}', values: 0x4 3x10}
    alert_rule_test:
      - {eval_time: 9m, alertname: StreamdNotReady}
      - eval_time: 10m
        alertname: StreamdNotReady
        exp_alerts:
          - exp_labels: {instance: one, severity: critical}
            exp_annotations:
              summary: streamd is not ready
              description: /readyz on one gives the reason.
      - {eval_time: 4m, alertname: StreamdSplitMeters}
      - eval_time: 5m
        alertname: StreamdSplitMeters
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: A meter's readings arrive in more than one partition
              description: Make the producer key its records by meter. The log names the meters.

  - name: a register that is sent as a flow
    interval: 1m
    input_series:
      - {series: 'streamd_doubted_meters{instance="one"}', values: 1x40}
    alert_rule_test:
      - {eval_time: 29m, alertname: StreamdDoubtedMeters}
      - eval_time: 30m
        alertname: StreamdDoubtedMeters
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: A meter's values may be misread, as a register sent as a flow
              description: The log names the meters, and the setting that says what they are.

  - name: hourly meters and an idle instance are no stall, but a feed that stops is
    interval: 1m
    input_series:
      - {series: 'streamd_readings_total{instance="one"}', values: 0 10x59 20x59 30x120}
      - {series: 'streamd_readings_total{instance="idle"}', values: 0x240}
    alert_rule_test:
      - {eval_time: 60m, alertname: StreamdFeedStalled}
      - {eval_time: 120m, alertname: StreamdFeedStalled}
      - eval_time: 190m
        alertname: StreamdFeedStalled
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: No readings are arriving
              description: Look at whatever writes to the readings topic.

  - name: a backlog is lag only where it takes long to clear
    interval: 1m
    input_series:
      - {series: 'streamd_consumer_lag{instance="slow", partition="0"}', values: 6000x20}
      - {series: 'streamd_readings_total{instance="slow"}', values: 0+1000x20}
      - {series: 'streamd_consumer_lag{instance="busy", partition="1"}', values: 6000x20}
      - {series: 'streamd_readings_total{instance="busy"}', values: 0+100000x20}
    alert_rule_test:
      - eval_time: 20m
        alertname: StreamdLagging
        exp_alerts:
          - exp_labels: {instance: slow, severity: warning}
            exp_annotations:
              summary: streamd is behind its input
              description: 6k records wait for slow, so alerts are late.

  - name: a few rejections are tolerated, many are not
    interval: 1m
    input_series:
      - {series: streamd_readings_total, values: 0+1000x120}
      - {series: 'streamd_published_total{stream="rejected"}', values: 0+5x59 300+100x60}
    alert_rule_test:
      - {eval_time: 60m, alertname: StreamdRejecting}
      - eval_time: 90m
        alertname: StreamdRejecting
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: Over 1% of the input is rejected
              description: The rejected topic gives each cause.

  - name: lost input fires for an hour from its first time
    interval: 1m
    input_series:
      - {series: 'streamd_rejected_total{reason="input_lost"}', values: _x10 1x70}
      - {series: 'streamd_rejected_total{reason="bad_value"}', values: 0+1x80}
    alert_rule_test:
      - eval_time: 10m
        alertname: StreamdInputLost
        exp_alerts:
          - exp_labels: {reason: input_lost, severity: warning}
            exp_annotations:
              summary: Readings went unprocessed
              description: Look for input_lost in the rejected topic.
      - {eval_time: 75m, alertname: StreamdInputLost}
