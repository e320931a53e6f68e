"""The engine's first stage: readings, however they come, to one value a slot."""
