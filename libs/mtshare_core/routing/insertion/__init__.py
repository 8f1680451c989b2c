"""Putting an order into the schedule where it costs least."""
