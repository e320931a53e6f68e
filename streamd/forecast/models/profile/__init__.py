"""The adaptive profile, which is the default model."""
