"""Measurements of routes and of fitted times."""
