"""Readings that are framed for a Schema Registry, turned into JSON ahead of the decoder."""
