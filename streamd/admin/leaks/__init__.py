"""The leak register for people and their tools: `entries`, as `tables` or as `geojson`."""
