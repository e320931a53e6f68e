"""The tests for the start of a shift in flow."""
