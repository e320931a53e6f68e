asyncapi: 3.0.0
info:
  title: streamd
  version: "1"
  description: >-
    Flow, pressure and level in; alerts, the leak register, forecasts and reports out. The version
    is the messages' `schema` field. Topic names are the defaults. The control, state and zones
    topics are the daemon's own.
defaultContentType: application/json

servers:
  default:
    host: 127.0.0.1:9092
    protocol: kafka

channels:
  readings:
    address: streamd.readings
    description: "Readings. Key them by sensor: a sensor's readings must stay in one partition."
    messages:
      reading:
        payload:
          $ref: schemas/reading.json
  alerts:
    address: streamd.alerts
    description: "Incidents as they open, change and resolve. Keyed by meter."
    messages:
      alert:
        payload:
          $ref: schemas/alert.json
  leaks:
    address: streamd.leaks
    description: >-
      The leak register. Compacted, and keyed by `sensor/id`: the last message with each key is
      that entry's whole state. Read it with isolation.level=read_committed.
    messages:
      leak:
        payload:
          $ref: schemas/leak.json
  forecasts:
    address: streamd.forecasts
    description: "A forecast each day and each hour. Keyed by meter."
    messages:
      day-forecast:
        payload:
          $ref: schemas/day-forecast.json
      hourly-forecast:
        payload:
          $ref: schemas/hourly-forecast.json
  reports:
    address: streamd.reports
    description: "A report for each closed day. Keyed by meter."
    messages:
      report:
        payload:
          $ref: schemas/report.json
  rejected:
    address: streamd.rejected
    description: "Input that could not be used. Keyed by meter, where that is known."
    messages:
      rejected:
        payload:
          $ref: schemas/rejected.json

operations:
  receiveReadings:
    action: receive
    channel:
      $ref: "#/channels/readings"
  sendAlerts:
    action: send
    channel:
      $ref: "#/channels/alerts"
  sendLeaks:
    action: send
    channel:
      $ref: "#/channels/leaks"
  sendForecasts:
    action: send
    channel:
      $ref: "#/channels/forecasts"
  sendReports:
    action: send
    channel:
      $ref: "#/channels/reports"
  sendRejected:
    action: send
    channel:
      $ref: "#/channels/rejected"
