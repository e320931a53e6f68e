"""What is done to a deployment from outside: checking it, and sending to it."""
