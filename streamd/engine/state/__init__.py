"""The engine's state as keyed records."""
