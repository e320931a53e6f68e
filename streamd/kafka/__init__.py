"""Transport alone: connections, reading, writing, topics and the consumer group."""
