"""Finding a place by its name, and a name for a point."""
