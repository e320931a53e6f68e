"""MQTT to the readings topic.

The `subscriber` takes messages, `routing` finds their meters, and they wait in the `backlog` until
the `publisher` has written them to Kafka. Only then are they acknowledged. `service` runs it all.
"""
