"""The next 24 hours, forecast anew as each hour closes."""
