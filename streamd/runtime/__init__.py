"""The engine on Kafka: a worker for each partition, its commands, checkpoints and recovery."""
