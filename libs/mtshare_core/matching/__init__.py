"""Rides, taxis and the policies that bring them together."""
