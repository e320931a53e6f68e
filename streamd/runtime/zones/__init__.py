"""Zones across partitions: members' slots go through a topic to the partition that has the zone."""
