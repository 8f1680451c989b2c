"""Plays trips against the real services through seeded faults, and judges them by what their clients saw."""
