"""The day-ahead models, one a file or folder."""
