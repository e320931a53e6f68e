"""What would keep a deployment from working, found without changing anything."""
