"""The flow that the detectors expect, and the recent errors against it."""
