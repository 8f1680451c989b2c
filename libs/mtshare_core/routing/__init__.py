"""Pricing insertions and planning routes."""
