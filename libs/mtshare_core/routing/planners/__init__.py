"""Route planners: given a taxi's stops, the vertices that it drives through."""
