"""A partition's state in Kafka: its records, their log, checkpoints and recovery."""
