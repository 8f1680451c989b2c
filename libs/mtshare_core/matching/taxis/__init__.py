"""The life of a taxi: its duty, and the watch on its driver."""
