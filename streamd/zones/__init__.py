"""Zones: the balance of their members, what pressure tells, and where to dig."""
