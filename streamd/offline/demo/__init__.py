"""A broker, the daemon and a simulated town, in one command."""
