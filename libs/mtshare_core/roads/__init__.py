"""The road network, snapping and exact travel times."""
