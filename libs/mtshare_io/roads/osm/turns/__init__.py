"""Turns as part of the network: which are allowed, and how long each takes."""
