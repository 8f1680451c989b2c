"""The routing service: prices insertions and plans routes."""
