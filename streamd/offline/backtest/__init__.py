"""Forecast models compared on a user's own files."""
