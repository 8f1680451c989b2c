"""The partitioning service: serves the city to the others."""
