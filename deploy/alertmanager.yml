route:
  receiver: control-room
  group_by: [alertname]
  group_wait: 30s
  group_interval: 5m
  repeat_interval: 12h
  routes:
    # What pages: each is its own notification, sent without waiting for others.
    - matchers: ['severity="critical"']
      group_by: [alertname, sensor]
      group_wait: 0s
      group_interval: 1m
      repeat_interval: 1h
    # A leak may run for months. The list is sent when it changes, and else as a reminder.
    - matchers: ['alertname="StreamdLeakRunning"']
      group_interval: 1h
      repeat_interval: 4d

inhibit_rules:
  # When the feed stops, every meter falls silent. One alert says so.
  - source_matchers: ['alertname="StreamdFeedStalled"']
    target_matchers: ['kind="silent"']
  - source_matchers: ['alertname="StreamdFeedStalled"']
    target_matchers: ['alertname="StreamdZoneBlind"']
  # An incident that has turned critical is no longer told of as a warning, nor as one that ended.
  - source_matchers: ['severity="critical"']
    target_matchers: ['severity="warning"']
    equal: [alertname, sensor, id]

receivers:
  - name: control-room
    webhook_configs:
      # Put your own address here, or replace this with email_configs, pagerduty_configs and so on.
      - url: http://127.0.0.1:5001/
        send_resolved: true
