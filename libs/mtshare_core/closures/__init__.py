"""What timed closures and jams make of a city."""
