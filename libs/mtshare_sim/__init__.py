"""Simulated taxis and riders, figures from their events, experiments and reports."""
