"""The benchmark of the forecast on recorded railways."""
