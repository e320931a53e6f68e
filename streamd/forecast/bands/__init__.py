"""How far flow may ordinarily be from its forecast."""
